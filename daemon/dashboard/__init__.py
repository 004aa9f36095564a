"""The dashboard: an MQTT subscriber that serves the machines' state to browsers and relays their commands."""
