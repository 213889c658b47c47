"""A training column's type and values, from its cells."""
