"""The coefficients of covariates, at given blocks."""
