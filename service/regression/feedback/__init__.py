"""What outcomes teach a fitted model."""
