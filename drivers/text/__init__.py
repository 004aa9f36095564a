"""Text as people save it: encodings, table dialects, numbers, times and units, for all readers."""

from drivers.text.decoding import read_text

__all__ = ["read_text"]
