"""Emulated devices that speak the real protocols, on loopback and on pseudo-terminals."""
