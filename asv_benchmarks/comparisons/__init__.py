"""Comparisons with peers, which `python -m asv_benchmarks` prints."""
