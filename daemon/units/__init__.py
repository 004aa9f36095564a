"""What `flankwatch unit` does with files: learning, diagnosing, and writing the twin's cycles."""
