"""Benchmarks. asv runs the `bench_*` modules; `python -m asv_benchmarks` runs `comparisons`."""
