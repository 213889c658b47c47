"""The subcommands that work on files, with no server: fit, predict and report."""
