"""Limits that the configuration and the command line share with the models."""

MAX_TEETH = 200
