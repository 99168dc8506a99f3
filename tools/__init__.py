"""Benchmarks, training and the sample renderer. Run them from the top of a checkout with `python -m`."""
