"""The kinds of model that a fit makes. Each is a `QuantileModel`, which is all that a query knows of it."""
