"""The health of auxiliary units, and the repairs that people enter."""
