"""Where partitions come from when the blocks are not known."""
