"""Samples to frames."""
