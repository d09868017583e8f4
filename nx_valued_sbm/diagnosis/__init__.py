"""What is worked out to describe a fit and its misfit. None of it enters a p-value."""
