"""`corrsmooth run` at scale; see `python -m benchmarks.flow --help`."""
