"""Scores for graphs on a fiber, and the p-values that come of them."""
