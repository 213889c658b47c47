"""The queue, the worker with its child process, the parts of a job, and the delivery of events."""
