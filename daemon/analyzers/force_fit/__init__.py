"""What the analyzers that fit a force model to a window have in common."""
