"""The engagement of a mill, found from its force together with the coefficients."""
