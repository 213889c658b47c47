"""What a process needs around its work: settings, limits, logs and other processes."""
