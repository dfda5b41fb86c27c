from typing import NamedTuple

import pytest

from vaa.cli import main
from vaa.simulation import Sensors, simulate


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    def failure(self, code=1):
        """The one line of a failure."""
        assert (self.code, self.out, self.err.count("\n")) == (code, "", 1), self
        return self.err.strip()


@pytest.fixture(scope="session")
def flight():
    return simulate("multirotor", 30, rate=100, sensors=Sensors(delay=0.2, declination=0.2), seed=1)


@pytest.fixture
def vaa(tmp_path, monkeypatch, capfd, flight):
    """Run a command line in a folder that holds only flight.npz."""

    def run(*words):
        code = main([str(word) for word in words])
        return Ran(code, *capfd.readouterr())

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("VAA_DEBUG", raising=False)
    flight.save("flight.npz")
    return run
