"""From a table of numbers to a model: splits, candidates, cross-validation and `fit`."""
