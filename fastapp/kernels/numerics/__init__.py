"""Sampling, weighting and elementary functions: arithmetic on plain arrays."""
