"""Following a vehicle's clock through stamps that arrive late, wrap, change their origin or start again.

Unlike the repair of a file's clock, this sees one stamp at a time and cannot look ahead.
"""

from collections import Counter, defaultdict, deque
from statistics import median_low
from typing import Generic, TypeVar

from vaa._base import limits

T = TypeVar("T")

# Times here are whole microseconds.
_SECOND = 1_000_000
_GAP = int(limits.MAX_GAP * _SECOND)
_DELAY = int(limits.MAX_DELAY * _SECOND)
_WRAP = 2**32  # a 32-bit counter of milliseconds wraps at a multiple of this too
_UTC = 10**14  # a larger stamp is UTC: it would be an uptime of three years
_REORDERED = 2 * _SECOND  # a stamp up to this old is a late packet, never a reboot
_NEAR = 60 * _SECOND  # further from the clock, a stamp has another origin
_RUN = 10 * _SECOND  # stamps this close to each other support each other
_WITNESSES = 3  # stamps that must agree before the clock is moved
_REBOOT_SPAN = _SECOND // 2  # and, to move it back, for how long


class VehicleClock(Generic[T]):
    """The IMU's stamps lead, and the others are placed beside them."""

    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped = skipped
        self._now: int | None = None
        self._interval = 0
        self._utc = False  # what the IMU's stamps are
        self._offset = 0  # added to them since they became UTC
        self._held: deque[tuple[int, T]] = deque(maxlen=8192)  # samples after a jump that is not yet believed
        self._origins: defaultdict[str, deque[int]] = defaultdict(lambda: deque(maxlen=15))
        self._placed_at: dict[str, int] = {}

    def lead(self, stamp: int, sample: T) -> tuple[bool, list[tuple[float, T]]]:
        """Return whether the vehicle has rebooted, and the samples to use now, with times that never fall.

        A lone stamp far from the clock is wild or stale. A run of them, with no ordinary one between, is a gap if it
        lies ahead and a reboot if it lies behind. Until that is known its samples are held.
        """
        if stamp > limits.MAX_TIME * _SECOND:
            self._skipped["IMU sample with a stray stamp"] += 1
            return False, []
        if self._now is None:
            self._now, self._utc = stamp, stamp > _UTC
        step = self._unwrapped(stamp, self._now) - self._now
        if 0 <= step <= _GAP:
            if step:
                self._drop_held()
                self._now, self._interval = self._now + step, step
            return False, [(self._now / _SECOND, sample)]
        if -_REORDERED <= step < 0:
            self._skipped["IMU sample out of order"] += 1
            return False, []
        if self._held and abs(stamp - self._held[-1][0]) > _RUN:
            self._drop_held()
        self._held.append((stamp, sample))
        if step < 0 and stamp - self._held[0][0] < _REBOOT_SPAN:
            return False, []
        if len({held for held, _ in self._held}) < _WITNESSES:
            return False, []
        return self._jump(self._now)

    def place(self, name: str, stamp: int) -> float | None:
        """Return the time of another message, or None if it is too far from the newest IMU sample."""
        if self._now is None:
            return None
        t = self._unwrapped(stamp, self._now) if stamp else self._now
        if abs(t - self._now) > _NEAR:
            return self._by_arrival(name, stamp, self._now)
        self._origins.pop(name, None)
        return t / _SECOND if abs(t - self._now) <= _DELAY else None

    def by_arrival(self, name: str) -> bool:
        """Are this message's stamps on a clock of their own?"""
        return name in self._origins

    def _by_arrival(self, name: str, stamp: int, now: int) -> float | None:
        """The two clocks' difference is the median over recent arrivals, which keeps the link's jitter out."""
        origins = self._origins[name]
        if self._placed_at.get(name) != now:  # a silent IMU says nothing about the time
            origins.append(now - stamp)
        self._placed_at[name] = now
        if len(origins) < (1 if (stamp > _UTC) != self._utc else _WITNESSES):
            return None
        t = stamp + median_low(origins)
        return t / _SECOND if abs(t - now) <= _DELAY else None

    def _unwrapped(self, stamp: int, now: int) -> int:
        if stamp > _UTC:
            return stamp + self._offset
        nearest = stamp + _WRAP * round((now - stamp) / _WRAP)
        return nearest if abs(nearest - now) <= _NEAR and now < _UTC else stamp

    def _jump(self, now: int) -> tuple[bool, list[tuple[float, T]]]:
        held = sorted(self._held, key=lambda pair: pair[0])
        self._held.clear()
        self._origins.clear()
        first = held[0][0]
        start = self._unwrapped(first, now)
        rebooted = start < now
        if rebooted:
            start, self._offset = first, 0
        elif first > _UTC and not self._utc:  # the sender has learned the date, and our time runs on
            start = now + self._interval
            self._offset = start - first
        self._now, self._utc = start + held[-1][0] - first, first > _UTC
        return rebooted, [((start + stamp - first) / _SECOND, sample) for stamp, sample in held]

    def _drop_held(self) -> None:
        if self._held:
            self._skipped["IMU sample with a stray stamp"] += len(self._held)
            self._held.clear()
