"""Wiring and the outside world: configuration, pipeline, alerts, store, MQTT and the command line."""

__all__: list[str] = []
