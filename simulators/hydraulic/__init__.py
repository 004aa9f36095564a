"""A twin of a machining centre's hydraulic unit, after chapter 6 of Bernini's thesis."""
