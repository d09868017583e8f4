"""`gof_panel`."""
