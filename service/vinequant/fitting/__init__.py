"""From a request and its table to an artifact."""
