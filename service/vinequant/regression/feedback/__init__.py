"""What a model learns from its errors: calibration, recalibration, and whether it has drifted."""
