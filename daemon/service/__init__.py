"""The threads around the pipeline: sources before it, store and broker after it."""
