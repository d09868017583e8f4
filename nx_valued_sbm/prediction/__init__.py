"""What a fitted model says of any pair, and how well it foretells hidden ones."""
