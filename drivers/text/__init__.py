"""Text as people save it: encodings, table dialects, numbers, times and units, for all readers."""
