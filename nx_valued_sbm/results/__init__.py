"""What the public functions return, and how it is printed, drawn and exported."""
