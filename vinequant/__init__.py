"""Quantile regression with vine copulas, in the caller's own process."""
