"""Samplers of fibers that fix the block totals alone."""
