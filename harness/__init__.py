"""What the tests and the benchmarks both run on: processes, databases, tables, and the paper transcribed."""
