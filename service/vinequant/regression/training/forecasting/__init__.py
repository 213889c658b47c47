"""From a table with time to its forecaster, which is blend and calibrated on back-tests."""
