"""The virtual machine on toolpaths, whose engagement comes from a model of the stock."""
