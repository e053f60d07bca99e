"""Calibration and scores, the same for every method."""
