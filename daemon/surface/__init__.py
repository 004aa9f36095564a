"""What `flankwatch surface` does: finding feed marks, learning, classifying, and rendering photographs."""
