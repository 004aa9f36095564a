"""Checks and estimates."""
