"""Latent blocks. The search has three stages: `descend`, `optimise` and `sample`."""
