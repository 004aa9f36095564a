"""Each physical edge's wear, and the loop that learns from it: inspections, tool changes, relearning."""
