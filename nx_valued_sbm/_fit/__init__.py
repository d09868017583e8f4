"""`fit_sbm` and `agreement`."""
