"""The questions that a model answers. The routes, the package and the command all ask them here."""
