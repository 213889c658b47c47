"""The routes. Each translates a request for the layers below, and their result back."""
