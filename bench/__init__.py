"""vaa's benchmarks. `python -m bench --help` lists them, and docs/benchmarks.md gives their method and results."""
