"""Classifiers that are kept as plain numbers, with calibrated probabilities."""
