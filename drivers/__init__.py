"""Devices and recorded files in, timestamped samples out."""
