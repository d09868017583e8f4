"""The graphs that share the observed block totals, and how to draw from them."""
