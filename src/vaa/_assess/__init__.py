"""How far a result can be trusted, and its summary."""
