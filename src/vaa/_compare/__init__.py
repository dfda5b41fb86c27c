"""`vaa.compare`: any estimator's result, scored against a reference."""
