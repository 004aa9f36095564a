# The service and its broker. Both use the host's network, where the machine's devices are,
# and listen on loopback alone. See docs/deployment.md.
name: flankwatch

services:
  flankwatch:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    network_mode: host
    restart: unless-stopped
    stop_grace_period: 60s
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: [/tmp]
    # Serial ports alone, also those plugged in later: ttyS, ttyACM, ttyUSB and ttyAMA. 20 is Debian's group dialout.
    device_cgroup_rules: ["c 4:* rw", "c 166:* rw", "c 188:* rw", "c 204:* rw"]
    group_add: ["${DIALOUT_GID:-20}"]
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?put the password of the machine in deploy/.env}
    volumes:
      - ./machine.toml:/etc/flankwatch/machine.toml:ro
      - /dev:/host/dev:ro
      - state:/var/lib/flankwatch
      - cache:/var/cache/flankwatch
    logging: &bounded
      driver: local

  broker:
    image: eclipse-mosquitto:2
    network_mode: host
    restart: unless-stopped
    # The broker drops root, and must still read its passwords and write its sessions.
    command:
      - sh
      - -c
      - chown -R mosquitto /var/lib/mosquitto /etc/mosquitto/passwords && exec mosquitto -c /etc/mosquitto/mosquitto.conf
    volumes:
      - ./mosquitto:/etc/mosquitto
      - sessions:/var/lib/mosquitto
    logging: *bounded

volumes:
  state:
  cache:
  sessions:
