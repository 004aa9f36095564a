"""MQTT: the client of the daemon, the client of an operator, and a broker for trials."""
