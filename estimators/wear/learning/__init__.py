"""From the histories of finished tools to a model of their type."""
