"""Where the posterior's mass lies, and draws from it."""
