"""The order of samples and measurements, and what a run records."""
