"""Chatter: a lasting vibration of the cut at a frequency that is no multiple of the spindle speed."""
