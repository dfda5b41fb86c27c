"""The flight report: a page that opens offline, and the same plots as a Matplotlib figure."""

from vaa.report._figure import figure
from vaa.report._page import html

__all__ = ["figure", "html"]
