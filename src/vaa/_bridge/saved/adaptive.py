"""What the adaptive observer saves."""

from dataclasses import fields
from math import inf

import numpy as np

from vaa._base import limits
from vaa._bridge.saved import entries
from vaa._bridge.saved.entries import (
    COUNT,
    FLAG,
    HUGE,
    QUATERNION,
    TIME,
    TIME_OR_NEVER,
    VECTOR,
    Entry,
    Kind,
    Structs,
    Values,
    array,
    choice,
    number,
    require,
    vector,
)
from vaa.estimate import Status
from vaa.settings import Settings

ERRORS = 28
"""Attitude, velocity, the gyro's and the accelerometer's bias, the gyro's scale and the lever arm, three each; the
delay, the clock's drift and the positions' further delay; the accelerometer's scale and position; and one unused."""
SOURCES = 8
"""Of noise: the biases' walk, the gyro, the accelerometer, velocities, the positions' wander, positions; two unused."""

_SIZE, _ANY, _DELAY = number(0, HUGE), number(-HUGE, HUGE), number(-2 * limits.MAX_DELAY, 2 * limits.MAX_DELAY)
_MOMENT = number(-2 * limits.MAX_TIME, 2 * limits.MAX_TIME)


def _group(name: str, path: str, *members: tuple[str, Kind, str]) -> list[Entry]:
    return [Entry(f"{name}.{member}", kind, f"{path}.{field}") for member, kind, field in members]


def _pose(name: str, path: str) -> list[Entry]:
    return _group(name, path, ("attitude", QUATERNION, "q"), ("velocity", VECTOR, "v"))


def _sample(name: str, path: str) -> list[Entry]:
    return _group(name, path, ("gyro", VECTOR, "gyro"), ("accel", VECTOR, "accel"))


def _gate(aid: str) -> list[Entry]:
    return _group(
        f"gate.{aid}",
        f"filter.{aid}_gate",
        ("open", FLAG, "open"),  # the next measurement replaces what the state has
        ("opened_t", TIME_OR_NEVER, "opened_at"),
        ("last_t", TIME_OR_NEVER, "t"),
        ("last_value", entries.MEASURED, "value"),
        ("first_outlier", VECTOR, "first"),
        ("last_residual", VECTOR, "previous"),
        ("outliers_since", TIME, "since"),
        ("outliers", COUNT, "outliers"),
        ("abrupt", FLAG, "abrupt"),
        ("scatter", _SIZE, "scatter"),
    )


def _channel(sensor: str) -> list[Entry]:
    return _group(
        f"faults.{sensor}",
        f"filter.faults.{sensor}",
        ("last_sample", VECTOR, "last"),
        ("changes", choice(0, 1, 2, 3), "changes"),
        ("frozen_for", _SIZE, "frozen"),
        ("lost_std", _SIZE, "lost"),
        ("pending_variance", _SIZE, "pending"),
    )


ENTRIES = (
    *(Entry(f"settings.{field.name}", number(0, inf), f"config.settings.{field.name}") for field in fields(Settings)),
    Entry("lever_arm", vector(limits.MAX_LEVER_ARM), "config.lever_arm"),
    Entry("lever_arm_given", FLAG, "config.lever_arm_given"),
    Entry("start.attitude_std", vector(inf, 0), "start.std"),
    *_sample("last_sample", "last"),  # less the bias
    Entry("next_report_t", _MOMENT, "tick_at"),
    *(
        Entry(f"{aid}.{name}", kind, f"aids.{index}.{field}")
        for index, aid in ((1, "positions"), (2, "headings"))
        for name, kind, field in (("last_t", TIME_OR_NEVER, "t"), ("unused", COUNT, "unused"))
    ),
    Entry("repeated_fixes", COUNT, "aids.0.repeats"),
    Entry("repeated_positions", COUNT, "aids.1.repeats"),
    # The filter, which stands at filter.t, behind the newest sample.
    *_group(
        "filter",
        "filter",
        ("mode", choice(0, 1, 2), "mode"),  # tilt is not known; heading is sought; both are known
        ("recovering", FLAG, "recovering"),
        ("gravity_only", FLAG, "unaided"),
        ("t", TIME, "t"),
        ("seeded_t", TIME, "seeded_at"),
        ("last_fix_t", TIME_OR_NEVER, "fixed_at"),
        ("position", VECTOR, "x.position"),
        ("gyro_scale", VECTOR, "calibration.gyro_scale"),
        ("lever_arm", VECTOR, "calibration.lever_arm"),
        ("delay", _DELAY, "calibration.delay"),
        ("position_delay", _DELAY, "calibration.position_delay"),
        ("antenna_velocity", VECTOR, "swing"),  # about the IMU
        ("trend", VECTOR, "trend"),  # of the normalised innovations
        ("gyro_bias_prior", _SIZE, "bias_prior"),
        ("gyro_bias_wander", _SIZE, "bias_wander"),
        ("covariance", array("e", ERRORS, ERRORS), "covariance.row"),
        ("errors_in_use", choice(20, ERRORS), "covariance.size"),
    ),
    *_pose("filter", "filter.x.pose"),
    *_sample("filter.bias", "filter.x.bias"),
    *_pose("filter.integral", "filter.integral"),  # the history's, at filter.t
    # The bias that is taken from the samples, before and after its last change.
    Entry("removed.changed_t", TIME, "filter.removal.changed_at"),
    *_sample("removed.before", "filter.removal.old"),
    *_sample("removed.after", "filter.removal.new"),
    # The filter's last step, which a further measurement of that time would share.
    *_group(
        "step",
        "filter.step",
        ("span", _SIZE, "interval.span"),
        ("rotation", entries.QUATERNION_OR_ZERO, "interval.increment.q"),
        ("force_integral", VECTOR, "interval.increment.v"),
        ("removed_rotation", VECTOR, "interval.removed.gyro"),
        ("coherence", number(0, 1), "coherence"),
        ("rate", VECTOR, "rate"),
        ("force", VECTOR, "force"),
        *((f"{aid}_variance", _SIZE, f"{aid}.variance.x") for aid in ("velocity", "position", "heading")),
    ),
    *_group(
        "search",
        "filter.search",
        ("evidence", VECTOR, "evidence"),
        ("mean", vector(1 + 1e-9), "mean"),
        ("columns", array("e", 2, ERRORS), "column"),
    ),
    *_group(
        "pair",
        "filter.watchdog",
        ("started", FLAG, "started"),
        ("started_t", TIME, "since"),
        ("closed_t", TIME, "closed_at"),
        ("y", VECTOR, "y"),
        ("y_hat", VECTOR, "y_hat"),
        ("force_integral", VECTOR, "gathered"),
        ("last_fix", entries.MEASURED, "velocity"),
        ("last_fix_std", number(0, inf), "std"),
        ("agreement", VECTOR, "agreement"),
        ("y_power", _SIZE, "power"),
        ("y_hat_power", _SIZE, "power_hat"),
        ("disagreed_for", _SIZE, "lost_for"),
        ("disagreed_by", _SIZE, "lost_by"),
        ("has_position", FLAG, "anchored"),
        ("position_t", TIME, "anchored_at"),
        ("position", entries.MEASURED, "anchor"),
        ("force_double_integral", VECTOR, "swept"),
    ),
    *_group(
        "noise",
        "filter.noise",
        ("gyro_roughness", _SIZE, "roughness.gyro"),
        ("accel_roughness", _SIZE, "roughness.accel"),
        ("gyro", _SIZE, "gyro"),
        ("accel", _SIZE, "accel"),
        ("position", _SIZE, "position_variance"),
        ("vertical_speed_factor", _SIZE, "vertical_speed"),
        ("height_factor", _SIZE, "height"),
        ("levels", array("of", SOURCES, low=-50, high=50), "learning.level"),
        ("level_variances", array("of", SOURCES, low=0), "learning.variance"),
        ("factors", array("of", SOURCES, low=0), "learning.factor"),
        ("covariance_derivatives", array("of", 4, 4, SOURCES), "learning.covariance"),
        ("estimate_derivatives", array("of", 2, 4, SOURCES), "learning.estimate"),
    ),
    *_group(
        "excitation", "filter.excitation", ("fast", VECTOR, "fast"), ("slow", VECTOR, "slow"), ("power", _SIZE, "power")
    ),
    *_channel("gyro"),
    *_channel("accel"),
    *_sample("faults.mean", "filter.faults.usual"),
    *_group(
        "faults",
        "filter.faults",
        ("last_interval", _SIZE, "interval"),
        ("start_t", TIME, "start"),
        ("end_t", TIME, "end"),
        ("activity", _SIZE, "activity"),
    ),
    *_gate("velocity"),
    *_gate("position"),
    *_gate("heading"),
    *_group(
        "compass",
        "filter.compass",
        ("known", FLAG, "field.known"),
        ("expected", VECTOR, "field.expected"),
        ("sampled_t", TIME, "field.sampled_at"),
        ("accepted_t", TIME, "field.accepted_at"),
        ("sum", VECTOR, "sum"),
        ("count", _SIZE, "count"),
        ("offset", _ANY, "offset"),
        ("offset_variance", _SIZE, "variance"),
        ("leading", FLAG, "leading"),
        ("has_led", FLAG, "led"),
        ("has_misled", FLAG, "misled"),
    ),
    *_group(
        "rest",
        "filter.rest",
        ("seen_t", TIME, "seen_at"),
        ("lasted", _SIZE, "lasted"),
        ("bias_variance", _SIZE, "variance"),
        ("rate", VECTOR, "rate"),
    ),
    # What the caller sees. The estimate is exp((t - t₀) G) P W(t), where W is the history.
    *_pose("placement", "output.placement.pose"),
    *_sample("report.bias", "output.report.bias"),
    Entry("placement.t", TIME, "output.placement.t"),
    *_group(
        "report",
        "output",
        ("t", TIME, "report.t"),
        ("attitude_std", vector(2, 0), "report.std"),
        ("excitation", _SIZE, "report.excitation"),
        ("status", choice(*Status), "report.status"),
        ("position", VECTOR, "position"),
        ("levelling", FLAG, "levelling"),
        ("heading_known", FLAG, "heading_known"),
        ("blending", FLAG, "blending"),
        ("blend_until", _MOMENT, "blend_until"),
        ("last_fix_arrival_t", TIME, "heard_at"),
        ("jump_count", COUNT, "jump_count"),
        ("last_jump", VECTOR, "last_jump"),
    ),
)


def save(state: Structs) -> Values:
    return entries.gather(ENTRIES, state)


def restore(values: Values, state: Structs, now: float) -> None:
    """Fill a new observer's state, whose common part is restored, and whose newest sample is at `now`."""
    entries.scatter(ENTRIES, values, state)
    Settings(**state["config"]["settings"])
    require(state["segment_t"] <= values["filter.t"] <= now, "its filter's time is outside its history")
    require(state["segment_t"] <= values["report.t"] <= now, "its report's time is outside its history")
    require(max(aid["t"] for aid in state["aids"]) <= now, "it has used a measurement from after its newest sample")
    covariance = np.array(values["filter.covariance"])
    variances = np.diag(covariance) + 1e-9 * np.abs(covariance).max()  # rounding may have taken this much
    possible = np.all(variances >= 0) and np.all(covariance**2 <= 1.01 * np.outer(variances, variances))
    require(bool(possible) and np.array_equal(covariance, covariance.T), "filter.covariance is not a covariance")
