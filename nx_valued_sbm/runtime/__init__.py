"""What every stage runs on: compilation, random numbers, workers, warnings and limits."""
