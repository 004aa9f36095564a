"""Diagnosis and remaining life of an auxiliary unit's components, after chapter 6 of Bernini's thesis."""
