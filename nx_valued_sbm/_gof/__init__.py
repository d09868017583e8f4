"""`gof_test`."""
