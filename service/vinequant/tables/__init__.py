"""Bytes or JSON in, a typed table out."""
