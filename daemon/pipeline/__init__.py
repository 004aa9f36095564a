"""From samples to cutting time, coefficients and wear."""
