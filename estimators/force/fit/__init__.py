"""The inverse problem: estimates coefficients and run-out from a window of measured force."""
