"""The model of later rows, which is chosen, tuned and calibrated by predicting forward."""
