"""[sparkplug]: the machine as an edge node of Sparkplug 3.0, and each tool as one of its devices."""
