"""The user's graph and groups, turned into compact arrays and back."""
