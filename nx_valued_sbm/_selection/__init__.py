"""`select_k` and `gof_levels`."""
