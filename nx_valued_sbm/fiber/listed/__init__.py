"""Fibers whose dyads each have their own exposure or covariates."""
