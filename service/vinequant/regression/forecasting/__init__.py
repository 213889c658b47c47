"""Forecasting many series at once. A table that is no series is one: the mean error of its features' model by period.

target = link(calendar effect + features' effect + season + level and trend + scale * (correction + width * residual))
"""
