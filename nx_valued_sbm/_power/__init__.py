"""`power_study`."""
