"""The load of a repeated cut along its path: learning it, finding the place in it, and judging a part against it."""
