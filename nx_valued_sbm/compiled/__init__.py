"""What compiled code is made with: the compiler, random streams, tables and logarithms."""
