"""The tests: from draws to p-values."""
