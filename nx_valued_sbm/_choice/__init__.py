"""Which family: the simplest that accounts for the noise in the values."""
