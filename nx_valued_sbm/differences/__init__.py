"""Whether networks differ: their values are permuted among them."""
