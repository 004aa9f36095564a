"""The particle filter that follows one tool."""
