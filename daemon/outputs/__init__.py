"""Where records and messages go: the store, MQTT, Prometheus and the console. See `registry` to add one."""
