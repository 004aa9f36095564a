"""From the detectors' findings to alerts that say what to do."""
