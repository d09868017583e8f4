"""What every stage runs on: workers, warnings, argument checks and limits."""
