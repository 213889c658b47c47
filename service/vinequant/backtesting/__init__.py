"""Back-tests that a user asks for: forecasts from earlier origins, beside what then happened."""
