"""The forward selection of sections 4.1 and 4.1.1 of the paper."""
