"""Tables over time: their series, their steps, and the times of a forecast."""
