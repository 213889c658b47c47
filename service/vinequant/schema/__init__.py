"""What a request may say, and what is said and stored of a model."""
