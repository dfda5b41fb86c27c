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

    def forward(
        rows: tuple[Array, Array], prior: list[float] | None, scale: float = 0.0, delay: float = 0.0, room: int = 1
    ) -> _core.Run:
        run = _core.Run(new_core(), log, True, *rows).forward(delay, prior, room, scale)
        if run.is_cut_short:
            return forward(rows, prior, scale, delay, 4 * room)
        if not delay and abs(run.first_delay) > 2 * DESIGN.step.window:
            return forward(rows, run.findings["prior"], scale, run.first_delay, room)
        return run

    def with_scale_std(std: float) -> list[float]:
        prior, at = list(run.findings["prior"]), run.findings["at"][_SCALE]
        return [*prior[:at], *[std**2] * 3, *prior[at + 3 :]]

    run = forward(rows, None)
    scale, variance, prior = (block_of(run.findings, "gyro_scale", part) for part in ("value", "variance", "prior"))
    pressed = prior.all() and np.sum(scale**2 / np.maximum(prior - variance, 1e-3 * prior)) > _PRESSED
    if pressed or prior[0] > _LEAST**2:
        wide = with_scale_std(states.STATES[_SCALE].tails.widest)
        found = forward(engine.new_rows(len(log)), wide).backward().findings
        if _shows_wrong_scale(found):  # The axes that the motion does not show are then likely to be like the others.
            weights = 1 / (block_of(found, "gyro_scale", "variance") + _LEAST**2)
            common = float(np.average(block_of(found, "gyro_scale"), weights=weights))
            run = forward(rows, with_scale_std(max(abs(common) / 2, _LEAST)), common)
    return run.backward()


def _shows_wrong_scale(findings: Findings) -> bool:
    """A wrong range or sensitivity affects every axis.

    A receiver that filters its fixes can feign one on two of them.
    """
    size, std = np.abs(block_of(findings, "gyro_scale")), np.sqrt(block_of(findings, "gyro_scale", "variance"))
    found = size > np.maximum(_LEAST, 3 * std)
    return bool(found.any() and size.max() < _MOST and np.all(size + 3 * std > size[found].max() / 2))
