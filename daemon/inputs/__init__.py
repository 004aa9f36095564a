"""Live sources and replays, as one stream of typed events."""
