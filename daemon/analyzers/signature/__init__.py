"""Holds the load of each tool against that of earlier parts: along its path, and in total for each section."""
