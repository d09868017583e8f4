"""`compare_models`."""
