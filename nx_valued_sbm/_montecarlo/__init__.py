"""From draws to p-values. `tests.py` has the paper's algorithms."""
