"""From any reader's `Recording` to a `Log`: clocks, bad rows and resampling."""
