"""Logs that a machine's control writes."""
