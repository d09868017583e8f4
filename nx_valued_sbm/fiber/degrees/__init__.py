"""Samplers of fibers that also fix every degree."""
