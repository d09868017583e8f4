"""Put what the earlier stages found into results."""
