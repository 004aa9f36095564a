"""Makes one cutting time of what the control and the sensors say."""
