"""One module per model. Each has a function that builds its `Model`, a curve and a log density."""
