"""Thresholds of ears that are not normal: right, in doubt, or wrong with no doubt."""
