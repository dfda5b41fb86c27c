"""`vaa.run`: all that the command does."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol

from vaa._base.aids import Vehicle
from vaa._base.rotations import Frame
from vaa._run.mapping import Survey
from vaa._run.options import Method, Options
from vaa._run.pipeline import process
from vaa._run.result import Result
from vaa.io._recording import VelocityFrame
from vaa.log import Log
from vaa.settings import Settings


class Table(Protocol):
    """A pandas or polars data frame, or an Arrow table."""

    @property
    def columns(self) -> Any: ...


def run(
    *sources: str | os.PathLike[str] | Log | Table,
    method: Method = "smooth",
    delay: Literal["auto", "log"] | float = "auto",
    mag: bool = False,
    declination: float | None = None,
    lever_arm: Sequence[float] | None = None,
    start: float | None = None,
    end: float | None = None,
    rate: float | None = None,
    frame: Frame = "ned",
    imu: int | str | None = None,
    receiver: int | str | None = None,
    flight: int | None = None,
    input_frame: Frame | None = None,
    velocity_frame: VelocityFrame | None = None,
    clock_offset: float | None = None,
    columns: Mapping[str, Any] | None = None,
    units: Mapping[str, str | float] | None = None,
    config: str | os.PathLike[str] | None = None,
    onboard_velocity: bool = False,
    onboard_position: bool = False,
    k: float | None = None,
    c: float | None = None,
    m: float | None = None,
    r: float | None = None,
    k_fast: float | None = None,
    k_slow: float | None = None,
    epsilon: float | None = None,
    settings: Settings | None = None,
    at: Any = None,
    images: str | os.PathLike[str] | None = None,
    camera_offset: Sequence[float] | None = None,
    camera_mounting: Sequence[float] | None = None,
    mounting: Sequence[float] | Literal["auto"] | None = None,
    vehicle: Vehicle | Literal["auto", "none"] | None = "auto",
    without: Sequence[str] = (),
) -> Result:
    """Read a log, test it against itself, estimate, and say how far the result can be trusted.

    The keywords are the flags of `vaa run`, in the same units.

    Args:
        sources: a file; the files or the pandas, polars or Arrow tables of one recording; or a `Log`, which is
            checked; only steps and drift of its fixes' clock are mended.
        method: "smooth" is offline and the most accurate, and "adaptive" is causal. "fixed" is the paper's observer,
            and "two-pair" the same with a second pair of vectors.
        delay: how late the fixes are. "auto" finds it. A number of seconds, or the "log"'s own value, is held.
        mag: use the magnetometer.
        declination: degrees, east positive. By default it is that of the log's place and date, or else 0.
        lever_arm: the antenna's place from the IMU, in metres forward, right and down. It is then held.
        start, end: keep the rows in this time, in seconds on the log's clock. The estimate draws on the whole log.
        rate: thin the rows to this many a second.
        frame: of the result: "ned" with a FRD body, or "enu" with FLU.
        input_frame: the `frame` of `vaa.read`.
        imu, receiver, flight, velocity_frame, clock_offset, columns, units, config: as for `vaa.read`,
        onboard_velocity, onboard_position: and these too.
        k, c, m, r, k_fast, k_slow, epsilon: the gains of `Observer` or `TwoPairObserver`.
        settings: what "smooth" and "adaptive" assume about the sensors.
        at: "camera" for a row at each photo in the log; or a file that lists times; or seconds or datetimes.
        images: a folder with the image of each of those rows, or a file that lists their names.
        camera_offset: the camera's place from the IMU, in metres forward, right and down.
        camera_mounting: its roll, pitch and yaw in degrees. At 0 it looks down, with the top of the image forward.
        mounting: the IMU's roll, pitch and yaw in the vehicle in degrees, or "auto" for the mounting that was
            estimated. The result then has the vehicle's attitude.
        vehicle: whose model "smooth" and "adaptive" use: "car", "multirotor", "fixed-wing", or "none" or None. "auto"
            recognises it from the motion, and takes none when in doubt. `result.summary["vehicle"]` tells which.
        without: aids of the log to leave out: "heading", "height", "airspeed", "body_velocity" or "position".

    Raises:
        InputError: the log cannot be read, or an option is wrong. A result that cannot be trusted is no error:
            see `result.summary["verdict"]`.
    """
    gains = {"k": k, "c": c, "m": m, "r": r, "k_fast": k_fast, "k_slow": k_slow, "epsilon": epsilon}
    reader = {
        "imu": imu,
        "receiver": receiver,
        "flight": flight,
        "frame": input_frame,
        "velocity_frame": velocity_frame,
        "clock_offset": clock_offset,
        "columns": columns,
        "units": units,
        "config": config,
        "onboard_velocity": onboard_velocity or None,
        "onboard_position": onboard_position or None,
    }
    options = Options(
        method=method,
        delay=delay,
        magnetometer=mag,
        declination_deg=declination,
        lever_arm=lever_arm,
        start=start,
        end=end,
        rate=rate,
        frame=frame,
        reader={name: value for name, value in reader.items() if value is not None},
        gains={name: value for name, value in gains.items() if value is not None} or None,
        settings=settings,
        vehicle=vehicle,
        without=without,
    )
    survey = Survey(
        at=at,
        images=images,
        camera_offset=camera_offset,
        camera_mounting=camera_mounting,
        mounting=mounting,
        rate=options.rate,
    )
    return process(sources, options)._survey(survey)
