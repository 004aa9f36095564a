"""Finds out from a recording or a control what a configuration should say."""
