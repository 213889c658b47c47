"""From a table with time to its forecaster, which is weighed and calibrated on back-tests."""
