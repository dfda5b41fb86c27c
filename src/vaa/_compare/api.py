"""`vaa.compare`: read the two, align them as far as was asked, and sum up the errors."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vaa import __version__
from vaa._base import arrays, geodesy, limits, rotations
from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa._compare import alignment, files
from vaa._compare.comparison import Comparison
from vaa._compare.errors import Errors
from vaa._compare.trajectory import Trajectory
from vaa.errors import InputError

ALIGNMENTS = ("time", "mounting", "heading", "origin")
_DOUBTFUL = np.radians(3)  # an error that is this large may come from reading a file in the wrong frame
_FORMAT = {"format": "vaa-comparison", "version": 1}
_NOTHING_MOVED = {
    "time_offset_s": 0.0,
    "time_offset_std_s": None,
    "mounting_deg": 0.0,
    "mounting_rotation_deg": [0.0, 0.0, 0.0],
    "mounting_std_deg": None,
    "heading_offset_deg": 0.0,
    "origin_offset_m": [0.0, 0.0, 0.0],
}


class _Request(NamedTuple):
    align: tuple[str, ...]
    start: float
    end: float


class _Scored(NamedTuple):
    errors: Errors
    moved: dict[str, Any]
    notes: list[str]
    warnings: list[str]

    @property
    def typical_error(self) -> float:
        """Without any steady error of heading, which a reference's own north gives in either frame."""
        heading = rotations.wrap(self.errors.heading - self.errors.mean_heading)
        return float(np.median(np.hypot(self.errors.tilt, heading)))


def compare(
    estimate: Any,
    reference: Any,
    *,
    align: str | Iterable[str] = (),
    start: float | None = None,
    end: float | None = None,
    estimate_frame: Frame | None = None,
    reference_frame: Frame | None = None,
) -> Comparison:
    """Score any estimator's result against a reference, as `vaa compare` does.

    Args:
        estimate: an `Estimate` or a `Result`; the name of a result file, a TUM or EuRoC file, or a table of times and
            attitudes; such a table in memory; or a `Log` or a log's file, for its onboard attitude.
        reference: likewise.
        align: any of "time", "mounting", "heading" and "origin". Only the reference is moved, and the summary says
            how far. Time and mounting are fitted to the body's rates alone, so the estimate's errors stay in the score.
            "heading" and "origin" take out the mean errors of heading and position, for a reference whose north or
            origin is arbitrary.
        start: the first time to score, in seconds on the estimate's clock. The alignment of time and mounting uses
            all the rows.
        end: the last time to score.
        estimate_frame: "ned" (FRD body, z down) or "enu" (FLU body, z up), for a file or table that does not say.
        reference_frame: likewise. Without it such a file is read in the frame that fits, and a note says which.

    Raises:
        InputError: if either cannot be read, or they share no time.
    """
    words = [word.strip() for word in (align.split(",") if isinstance(align, str) else align) if word]
    if unknown := [word for word in words if word not in ALIGNMENTS]:
        raise InputError(f"cannot align {unknown[0]!r}: choose from {', '.join(ALIGNMENTS)}")
    request = _Request(
        tuple(word for word in ALIGNMENTS if word in words),
        -np.inf if start is None else arrays.number("start", start, -limits.MAX_TIME, limits.MAX_TIME),
        np.inf if end is None else arrays.number("end", end, -limits.MAX_TIME, limits.MAX_TIME),
    )
    own = files.read(estimate, estimate_frame and rotations.check_frame(estimate_frame), "the estimate")
    other = files.read(reference, reference_frame and rotations.check_frame(reference_frame), "the reference")

    scored = _score(own, other, request)
    if (other.alternative or own.alternative) and scored.typical_error > _DOUBTFUL:
        pair = (own, other.alternative) if other.alternative else (own.alternative or own, other)
        rival = _score(*pair, request)
        scored = rival if rival.typical_error < scored.typical_error / 2 else scored

    t, figures = scored.errors.claims.t, scored.errors.figures()
    paths = [os.fspath(each) if isinstance(each, str | os.PathLike) else None for each in (estimate, reference)]
    summary = {
        **_FORMAT,
        "vaa_version": __version__,
        "estimate": paths[0],
        "reference": paths[1],
        "rows": len(t),
        "start_s": float(t[0]),
        "end_s": float(t[-1]),
        **figures,
        "aligned": list(request.align),
        **scored.moved,
        "notes": scored.notes,
        "warnings": scored.warnings + _hints(scored.errors, figures, request),
    }
    return Comparison(summary, scored.errors)


def _score(estimate: Trajectory, reference: Trajectory, request: _Request) -> _Scored:
    moved: dict[str, Any] = dict(_NOTHING_MOVED)
    notes, warnings = [*estimate.notes, *reference.notes], list[str]()
    reference = _on_one_clock(estimate, reference, notes)
    if estimate.geodetic is None or reference.geodetic is None:
        estimate, reference = _with_positions(estimate), _with_positions(reference)
    if "time" in request.align:
        reference = _align_time(estimate, reference, moved, warnings)
    t = _compared_times(estimate, reference, request, notes)
    if "mounting" in request.align:
        reference = _align_mounting(estimate, reference, moved, warnings)
    errors = Errors.between(estimate, reference, t)
    if "heading" in request.align:
        moved["heading_offset_deg"] = float(np.degrees(errors.mean_heading))
        errors = Errors.between(estimate, reference.moved(world=np.array([0, 0, errors.mean_heading])), t)
    if "origin" in request.align and errors.position is not None:
        moved["origin_offset_m"] = errors.mean_position.tolist()
        errors = errors._replace(position=errors.position - errors.mean_position)
    return _Scored(errors, moved, notes, warnings)


def _on_one_clock(estimate: Trajectory, reference: Trajectory, notes: list[str]) -> Trajectory:
    """A result that counts from its log's start still meets a reference that is stamped in UTC, if it has a date."""

    def overlaps(t: Array) -> bool:
        return bool(t[0] < estimate.t[-1] and estimate.t[0] < t[-1])

    t = reference.t if reference.utc is None else reference.utc
    if estimate.utc is not None:
        t = t - np.interp(t, estimate.utc, estimate.utc - estimate.t)
    if overlaps(reference.t) or not overlaps(t) or (np.diff(t) <= 0).any():
        return reference
    notes.append(f"the two were matched by UTC, which added {np.mean(t - reference.t):.3f} s to the reference's stamps")
    return replace(reference, t=t)


def _with_positions(trajectory: Trajectory) -> Trajectory:
    if trajectory.position is not None or trajectory.geodetic is None:
        return trajectory
    known, position = np.isfinite(trajectory.geodetic[:, :2]).all(axis=1), np.full((len(trajectory.t), 3), np.nan)
    position[known] = geodesy.to_local(trajectory.geodetic[known])
    return replace(trajectory, position=position)


def _align_time(estimate: Trajectory, reference: Trajectory, moved: dict[str, Any], warnings: list[str]) -> Trajectory:
    found = alignment.time_offset(estimate, reference)
    if found is None:
        warnings.append("time was not aligned: the two turn too little, too steadily or too differently to show it")
        return reference
    if found.rival is not None:
        warnings.append(f"the motion repeats, and a time offset of {found.rival:+.3f} s fits about as well")
    moved.update(time_offset_s=found.seconds, time_offset_std_s=found.std)
    return reference.moved(-found.seconds)


def _align_mounting(
    estimate: Trajectory, reference: Trajectory, moved: dict[str, Any], warnings: list[str]
) -> Trajectory:
    found = alignment.mounting(estimate, reference)
    if found is None:
        warnings.append(
            "the mounting was not aligned: the two turn too little, too steadily or too differently to show it"
        )
        return reference
    if found.open_axis is not None:
        axis = ", ".join(f"{part:z.2f}" for part in found.open_axis)
        warnings.append(
            f"the body turns almost only about its axis ({axis}), so the mounting about that was not aligned"
        )
    moved.update(
        mounting_deg=float(np.degrees(np.linalg.norm(found.rotation))),
        mounting_rotation_deg=np.degrees(found.rotation).tolist(),
        mounting_std_deg=float(np.degrees(found.std)),
    )
    return reference.moved(body=found.rotation)


def _compared_times(estimate: Trajectory, reference: Trajectory, request: _Request, notes: list[str]) -> Array:
    """The reference's stamps, unless the estimate's are clearly the sparser. The other is interpolated to them."""
    sparse, dense = (estimate, reference) if estimate.interval > 1.5 * reference.interval else (reference, estimate)
    t = sparse.t[(sparse.t >= max(request.start, dense.t[0])) & (sparse.t <= min(request.end, dense.t[-1]))]
    covered = dense.covers(t)
    if not covered.any():
        spans = [f"{each.t[0]:.3f} to {each.t[-1]:.3f} s" for each in (estimate, reference)]
        if len(t):
            cure = "the rows of one all lie in the gaps of the other"
        elif max(estimate.t[0], reference.t[0]) < min(estimate.t[-1], reference.t[-1]):
            cure = "no row lies within both, and between any --start and --end, which are on the estimate's clock"
        elif "time" in request.align:
            cure = "their rates do not match at any offset, so check that both are of one recording"
        else:
            cure = "if their clocks differ, add --align time (in Python, align='time')"
        raise InputError(f"the estimate runs from {spans[0]}, and the reference from {spans[1]}: {cure}")
    if not covered.all():
        whose = "estimate" if dense is estimate else "reference"
        notes.append(f"{np.count_nonzero(~covered)} of {len(t)} times lie in gaps of the {whose}, and were not scored")
    return t[covered]


def _hints(errors: Errors, figures: dict[str, Any], request: _Request) -> list[str]:
    """Errors that are more likely to come from conventions than from the estimator."""
    if np.median(errors.tilt) > np.radians(20):
        cure = "give --reference-frame" if "mounting" in request.align else "try --align mounting, or --reference-frame"
        return [f"tilt differs by so much that the two probably have different axes: {cure}"]
    hints, turn, shift = [], errors.mean_heading, np.linalg.norm(errors.mean_position)
    if abs(turn) > max(np.radians(5), 5 * np.median(np.abs(rotations.wrap(errors.heading - turn)))):
        hints.append(f"heading differs by a steady {np.degrees(turn):+.1f}°: if the norths differ, add --align heading")
    if errors.position is not None and shift > 0.9 * figures["position_rms_m"] > 0.01:
        hints.append(f"position differs by a steady {shift:.2f} m: if the origins differ, add --align origin")
    return hints
