"""The owners of health state: the tools, and the open alerts."""
