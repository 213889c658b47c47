"""What a fitted model is, and all that predicting needs."""
