"""The smoother's passes over a log without gaps. One is enough, unless a constant is far from what was stated."""

from collections.abc import Callable

import numpy as np

from vaa import _core
from vaa._base import states
from vaa._base.arrays import Array
from vaa._bridge import engine
from vaa._bridge.design import DESIGN
from vaa._bridge.findings import Findings, block_of
from vaa.log import Log

_SCALE = states.INDEX["gyro_scale"]
_PRESSED = 25.0  # the χ² of the gyro's scale against its prior, from which a wide prior is tried
_LEAST, _MOST = 0.025, 0.35  # the errors of scale that this must then find


def smoothed(new_core: Callable[[], _core.Core], log: Log, rows: tuple[Array, Array]) -> _core.Run:
    """Fill `rows`, and return the run that made them.

    A delay far from the stated one puts the filter's first steps at the wrong times. A scale far beyond its prior is
    taken for noise, which then hides it. Either way the filter runs again.
    """

    def forward(rows: tuple[Array, Array], prior: list[float] | None, delay: float = 0.0, room: int = 1) -> _core.Run:
        run = _core.Run(new_core(), log, True, *rows).forward(delay, prior, room)
        if run.is_cut_short:
            return forward(rows, prior, delay, 4 * room)
        if not delay and abs(run.first_delay) > 2 * DESIGN.step.window:
            return forward(rows, run.findings["prior"], run.first_delay, room)
        return run

    run = forward(rows, None)
    scale, variance, prior = (block_of(run.findings, "gyro_scale", part) for part in ("value", "variance", "prior"))
    if prior.all() and np.sum(scale**2 / np.maximum(prior - variance, 1e-3 * prior)) > _PRESSED:
        wide, at, other_rows = list(run.findings["prior"]), run.findings["at"][_SCALE], engine.new_rows(len(log))
        wide[at : at + 3] = [states.STATES[_SCALE].tails.widest ** 2] * 3
        trial = forward(other_rows, wide).backward()
        if _shows_wrong_scale(trial.findings):
            rows[0][:], rows[1][:] = other_rows
            return trial
    return run.backward()


def _shows_wrong_scale(findings: Findings) -> bool:
    """A wrong range or sensitivity affects every axis. A receiver that filters its fixes can feign one on two of them."""
    size, std = np.abs(block_of(findings, "gyro_scale")), np.sqrt(block_of(findings, "gyro_scale", "variance"))
    found = size > np.maximum(_LEAST, 3 * std)
    return bool(found.any() and size.max() < _MOST and np.all(size + 3 * std > size[found].max() / 2))
