"""The flight report: a page that opens offline. `Estimate.plot` draws the same plots with Matplotlib."""

from vaa.report._page import html

__all__ = ["html"]
