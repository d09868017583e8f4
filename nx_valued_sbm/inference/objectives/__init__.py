"""How a partition is scored, and how its nodes and blocks are moved."""
