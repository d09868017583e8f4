"""How a partition is scored and moved."""
