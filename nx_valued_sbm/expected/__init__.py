"""What the model expects of each dyad, and the residuals from that."""
