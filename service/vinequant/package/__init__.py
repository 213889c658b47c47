"""What the Python package needs beside its public names: Python's own tables, fields, errors and files."""
