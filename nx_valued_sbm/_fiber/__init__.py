"""The graphs that share the data's totals, and how they are drawn."""
