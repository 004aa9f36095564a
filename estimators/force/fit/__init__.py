"""The inverse problem: a window of measured force in, coefficients and run-out out."""
