"""Programs for the peers' own environment. Each reads a job as JSON and prints its answer; none imports flankwatch."""
