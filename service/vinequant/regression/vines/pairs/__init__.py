"""Pair copulas: how they are estimated, and how their grids are evaluated."""
