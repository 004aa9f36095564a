"""The main loop, the two tiers and their threads, and supervision."""
