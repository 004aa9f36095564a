"""Kistler's LabAmp 5165A, a digital amplifier: set up over HTTP, and read from a stream of binary frames."""
