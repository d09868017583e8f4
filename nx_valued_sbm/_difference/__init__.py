"""`compare_networks`."""
