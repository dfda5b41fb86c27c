"""Choosing among the IMUs and receivers of an autopilot log."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from vaa._base.arrays import Array
from vaa._base.stamps import sample_interval
from vaa.errors import InputError
from vaa.io._recording import ReadOptions, Recording, Stream, counted
from vaa.io.repair._assemble import MIN_RATE
from vaa.io.repair._clock import longest_step

_COMPLETE = 0.9  # a source is passed over if it covers less than this share of what another does


class Named(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def instance(self) -> int | None: ...


_N = TypeVar("_N", bound=Named)


class Imu(NamedTuple):
    """A source of gyro and accelerometer data, not yet read."""

    name: str
    instance: int | None  # None if it follows whichever IMU the autopilot selects
    rate: float  # Hz, of the slower of the two
    seconds: float  # how much time its samples cover
    load: Callable[[], tuple[Stream, Stream]]
    last_resort: bool = False  # it is used only if named, or if no other is fast enough


def pace(first_stamps: Array, count: int) -> tuple[float, float]:
    """A stream's rate in Hz, and the time that its `count` rows cover, holes left out."""
    interval = sample_interval(first_stamps)
    if not interval > 0:
        return 0.0, 0.0
    steps = np.diff(first_stamps)
    covered = np.sum(steps, where=(steps > 0) & (steps <= longest_step(interval)))
    return 1 / interval, float(covered * count / len(first_stamps))


def stock(label: str, first_stamps: Array, count: int) -> str:
    """A table's line in `vaa info`."""
    rate = pace(first_stamps, count)[0]
    return f"{label}: {counted(count, 'row')}" + (f" at {rate:.4g} Hz" if rate else "")


def label(source: Named) -> str:
    return source.name if source.instance is None else f"{source.name}:{source.instance}"


def matching(sources: Sequence[_N], choice: int | str | None, option: str) -> list[_N]:
    """The sources that an option allows. It is an instance number, a name, or both, as in "IMU:1"."""
    if choice is None or not sources:
        return list(sources)
    found = [
        source
        for source in sources
        if str(choice).lower() in (str(source.instance), source.name.lower(), label(source).lower())
    ]
    if not found:
        raise InputError(f"the log has no {option} {choice!r}: choose from {', '.join(map(label, sources))}")
    return found


def choose_imu(sources: Sequence[Imu], choice: int | str | None, notes: list[str]) -> Imu | None:
    """The first source that is fast enough and nearly complete. Failing that the fastest, which is then refused."""
    allowed = matching(sources, choice, "imu")
    usable = [source for source in allowed if source.rate >= MIN_RATE]
    if not usable:
        fastest = max(allowed, key=lambda source: source.rate, default=None)
        if fastest and (better := [label(source) for source in sources if source.rate >= MIN_RATE]):
            raise InputError(
                f"the imu {label(fastest)} is logged at {fastest.rate:.3g} Hz, too slow to follow the motion "
                f"(the least is {MIN_RATE:g} Hz): choose from {', '.join(better)}"
            )
        return fastest
    usable = [source for source in usable if not source.last_resort] or usable
    longest = max(source.seconds for source in usable)
    chosen = next(source for source in usable if source.seconds >= _COMPLETE * longest)
    if chosen is not usable[0]:
        notes.append(f"passed over {label(usable[0])}, which covers only {usable[0].seconds:.0f} s of {longest:.0f} s")
    if others := [label(source) for source in usable if source is not chosen]:
        notes.append(f"gyro and accelerometer are from {label(chosen)}; --imu can choose {', '.join(others)}")
    return chosen


def list_imus(recording: Recording, sources: Sequence[Imu], chosen: Imu) -> None:
    """Tell the recording of the chosen source, and of the best source of each other IMU that is fast enough."""
    best = {chosen.instance: chosen}
    for source in sources:
        if source.rate >= MIN_RATE and source.instance is not None:
            best.setdefault(source.instance, source)
    recording.vehicle = recording.vehicle._replace(imus=tuple(map(label, best.values())))
    recording.other_imus = {label(source): source.load for source in best.values() if source is not chosen}


def vector(parameters: Mapping[str, float], *prefixes: str) -> Array:
    """A vector parameter, under the first of its names that the log has."""
    found = [prefix for prefix in prefixes if any(prefix + axis in parameters for axis in "XYZ")]
    return np.array([parameters.get(found[0] + axis, 0.0) if found else 0.0 for axis in "XYZ"], dtype=float)


def note_unused(options: ReadOptions, notes: list[str]) -> None:
    """Say which of the options meant for other formats were given in vain."""
    if options.flight not in (None, 1):
        raise InputError("an autopilot's log is read whole: choose a part of the result with --start and --end")
    if given := [name for name in ("frame", "velocity_frame", "columns", "units", "config") if getattr(options, name)]:
        notes.append(f"this format fixes its fields, units and axes: ignored {', '.join(given)}")
