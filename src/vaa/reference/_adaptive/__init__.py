"""The adaptive observer and the smoother. docs/mathematics.md gives the equations, and `_design` the constants."""
