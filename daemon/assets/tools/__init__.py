"""Each cutting edge's wear, and learning from inspections and tool changes."""
