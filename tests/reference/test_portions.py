"""One call, chunks and single updates give the same result."""

import pytest

import vaa
from tests.reference.streams import ALL_LOGS, LOGS, assert_same, chunks, single_updates, variants
from vaa import reference


def tolerance(kind):
    """Blocks end elsewhere, and so round otherwise. On noise, the filter's restarts enlarge that by five digits."""
    return 1e-9 if kind is vaa.AdaptiveObserver else 1e-11


def cases(home, adaptive=LOGS):
    return [(home.Observer, name) for name in ALL_LOGS] + [(home.AdaptiveObserver, name) for name in adaptive]


@pytest.mark.parametrize(("kind", "stream"), cases(vaa) + cases(reference, ["gaps", "magnetometer and late fixes"]))
def test_one_call_and_chunks_agree(kind, stream):
    log = ALL_LOGS[stream](3)
    whole, observer = kind().run(log, magnetometer=True), kind()
    for rows, chunk in chunks(log, [0, 1, 2, 50, 51, 177, len(log)]):
        assert_same(observer.run(chunk, magnetometer=True), whole[rows], tolerance(kind))


@pytest.mark.parametrize(("kind", "stream"), cases(vaa))
def test_one_call_and_single_updates_agree(kind, stream):
    log, observer = ALL_LOGS[stream](4), kind()
    wholes = [kind().run(log, magnetometer=True) for _ in variants()]
    for row in single_updates(observer, log):
        for whole in wholes:
            assert_same(observer, whole[row], tolerance(kind))
