"""What people enter about tools: readings, changes and verdicts, and their corrections."""
