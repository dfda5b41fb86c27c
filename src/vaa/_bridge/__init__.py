"""Between the compiled core and Python: its constants and configuration, its output, and saved state."""
