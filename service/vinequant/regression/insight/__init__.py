"""What can be said of a model: its scores, and what drives it."""
