"""Whether sensor data fits a motion. These work on arrays, and know nothing of files or estimators."""
