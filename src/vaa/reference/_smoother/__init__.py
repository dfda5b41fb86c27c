"""The smoother: a dense Gauss-Newton solver for the problem that the compiled smoother posed."""
