"""Expected values, and the scores that compare a graph with them."""
