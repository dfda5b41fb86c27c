"""Suggesting columns for what was not recognised. A guess is offered only after the tables have been read with it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from vaa._base.limits import GRAVITY
from vaa.errors import InputError
from vaa.io._recording import Recording
from vaa.io.readers.tables import _fields
from vaa.io.readers.tables._fields import Field, MissingColumnsError
from vaa.io.readers.tables._loader import ACCELEROMETERS, GYROS
from vaa.io.readers.tables._spec import column_options
from vaa.io.readers.tables._table import Table
from vaa.io.repair._assemble import assemble_with_findings

Columns = dict[str, str]

_WIDEST = 40  # columns that are looked at
_MOST_TABLES = 4
_STEADY = 0.5  # the most that the length of the specific force varies at the start of a log, as a share of itself


def cure(
    missing: MissingColumnsError,
    tables: Sequence[Table],
    offered: dict[str, list[Field]],
    read_with: Callable[[Columns], Recording],
) -> str:
    """The whole message: with columns that were found to work, or else with stand-ins for their names."""
    for table in [table for table in missing.tables if not table.is_track][:_MOST_TABLES]:
        for guess in _guesses(table, missing.quantity, offered):
            if sum(other.is_numbered for other in tables) > 1:
                guess = {quantity: _fields.address(table, tables) + names for quantity, names in guess.items()}
            if guess and _gets_further(guess, read_with):
                return f"{missing}, as in {column_options(guess)}"
    stand_ins = {"time": "NAME"} if missing.quantity == "time" else {missing.quantity: "X,Y,Z"}
    return f"{missing}, as in {column_options(stand_ins)}"


def _gets_further(guess: Columns, read_with: Callable[[Columns], Recording]) -> bool:
    """Whether the log is then read, or lacks only a unit or a clock offset. A velocity must also fit the IMU."""
    try:
        recording = read_with(guess)
        log, findings = assemble_with_findings(recording)
    except InputError as error:
        return "velocity" not in guess and any(option in str(error) for option in ("--unit", "--clock-offset"))
    if "velocity" not in guess:
        return True
    is_tested = not any("to confirm" in note for note in log.notes)
    return is_tested and len(log.velocity) > 0 and not findings


def _guesses(table: Table, quantity: str, offered: dict[str, list[Field]]) -> Iterator[Columns]:
    """Each names all that this table lacks."""

    def lacks(*quantities: str, anywhere: bool = True) -> bool:
        return not any(anywhere or found.table is table for kind in quantities for found in offered[kind])

    clock = _clock(table)
    time = {}
    if lacks("time", "velocity_time", anywhere=False):
        if clock is None:
            return
        time = {"time": table.headers[clock]}
    if quantity == "time":
        yield time
        return
    sensors = [name for name, kinds in (("gyro", GYROS), ("accel", ACCELEROMETERS)) if lacks(*kinds)]
    named = {sensor: _fields.names_holding(table, sensor)[:3] for sensor in sensors}
    if all(len(names) == 3 for names in named.values()):
        yield time | {sensor: ",".join(names) for sensor, names in named.items()}
    if table.is_numbered and clock is not None:
        for guess in _by_values(table, clock):
            yield time | {name: ",".join(str(index + 1) for index in run) for name, run in guess.items() if lacks(name)}


def _clock(table: Table) -> int | None:
    """The column that rises in the most rows and by the most even steps, as a speed does not. Counters come last."""
    scores = {}
    for index in range(min(len(table.headers), _WIDEST)):
        steps = np.diff(table.first_values(index, "time"))
        rises = steps[steps > 0]
        if len(rises) > 1 and _fields.rises(table, index) and np.std(np.log(rises)) < 0.5:
            scores[index] = round(len(rises) / len(steps), 1), bool((steps != 1).any()), -np.std(np.log(rises))
    return max(scores, key=scores.__getitem__, default=None)


def _by_values(table: Table, clock: int) -> Iterator[dict[str, list[int]]]:
    """The accelerometer's length is steady, and the gyro stands beside it. Three more columns may be a velocity."""
    rest = [index for index in range(min(len(table.headers), _WIDEST)) if index != clock]
    if len(rest) < 6:
        return

    def length(run: list[int]) -> tuple[float, float]:
        """How much it varies, as a share of its mean, and that mean."""
        cells = [table.first_values(index) for index in run]
        lengths = np.linalg.norm([axis[: min(map(len, cells))] for axis in cells], axis=0)
        return (float(lengths.std() / lengths.mean()), float(lengths.mean())) if lengths.any() else (np.inf, 0.0)

    accel, gyro = sorted((rest[:3], rest[3:6]), key=length)
    unsteadiness, size = length(accel)
    if not unsteadiness < _STEADY:
        return
    interval = float(np.median(np.diff(table.first_values(clock, "time"))))
    if size < 0.5 and 0.7 * GRAVITY * interval < size < 1.4 * GRAVITY * interval:
        yield {"delta_angle": gyro, "delta_velocity": accel}
    if len(rest) == 9:
        yield {"gyro": gyro, "accel": accel, "velocity": rest[6:]}
    yield {"gyro": gyro, "accel": accel}
