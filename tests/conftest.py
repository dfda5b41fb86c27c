import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings."""
    if not os.environ.get("VAA_SHARED"):
        pytest.skip("VAA_SHARED is not set to the folder of real recordings")
    return Path(os.environ["VAA_SHARED"]).resolve()


def pytest_terminal_summary(terminalreporter):
    """One line for each reason to skip, unless every skip is listed anyway."""
    if not terminalreporter.hasopt("s"):
        reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", []))
        for reason, count in reasons.most_common():
            terminalreporter.line(f"{count} skipped: {reason.removeprefix('Skipped: ')}")
