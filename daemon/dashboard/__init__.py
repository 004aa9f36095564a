"""The dashboard: a subscriber that serves what it hears to browsers, and passes their commands on."""
