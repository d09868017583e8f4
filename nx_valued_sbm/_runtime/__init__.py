"""The compiler, the workers, and the machine's budget."""
