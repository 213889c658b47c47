"""A query's cells as a model's features, read as they were in training."""
