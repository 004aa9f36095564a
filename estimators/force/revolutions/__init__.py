"""Spindle revolutions from the force itself, or from a once-per-revolution pulse."""
