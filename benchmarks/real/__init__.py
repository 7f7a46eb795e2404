"""abrd on real recordings: `python -m benchmarks.real`."""
