"""The JSON Schemas, what each of their fields means, and the manual's tables that are made from both."""
