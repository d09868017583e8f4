"""The search for the likeliest partition."""
