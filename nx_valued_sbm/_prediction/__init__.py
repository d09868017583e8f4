"""What a fitted model says of any pair of nodes."""
