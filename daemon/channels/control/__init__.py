"""The control's signals, to a timeline of settings, cutting time, parts and holes."""
