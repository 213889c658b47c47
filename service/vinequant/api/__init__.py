"""HTTP and nothing else: routes, schemas, errors, keys, limits."""
