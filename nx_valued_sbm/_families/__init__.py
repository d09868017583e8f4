"""The laws of a dyad's value, and the parts into which a model splits."""
