"""The autopilot's events, in a form that tests can compare."""

import pytest


def events(log, kind):
    """The time, to the microsecond, and the text of each event of one kind."""
    return [(pytest.approx(each.t, abs=1e-6), each.text) for each in log._origin.onboard.events if each.kind == kind]
