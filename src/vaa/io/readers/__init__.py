"""A reader for each format. Each gives a file's raw streams as a `Recording`."""
