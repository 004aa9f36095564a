"""`flankwatch fit`: from a study file to a posterior, its answers and its reports. See docs/fit.md."""
