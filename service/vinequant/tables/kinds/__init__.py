"""The kinds of cell, each with its spellings and the evidence that a column is of that kind."""
