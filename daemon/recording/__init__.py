"""Recordings of live runs: every input of the pipeline, in its order, so that a replay repeats the run."""
