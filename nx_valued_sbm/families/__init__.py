"""Distributions for the value of a dyad. No other stage asks for a family by name."""
