"""The `vinequant` command: running the service, and working on files with no server."""
