"""The migration from version 2, whose filter had a fixed set of states, and kept the magnetometer's offset apart."""

from math import inf

import numpy as np

from vaa._base import aids, states
from vaa._base.arrays import Array
from vaa._bridge.saved import adaptive
from vaa._bridge.saved.entries import Values, checked, choice, require

# The blocks of its covariance, in their order.
_BLOCKS = (
    "attitude velocity gyro_bias accel_bias gyro_scale lever_arm delay clock_drift position_delay accel_scale position"
)
_SETTINGS = (
    "gyro_noise gyro_rate_noise gyro_vibration gyro_bias_std gyro_bias_walk accel_noise accel_manoeuvre_noise "
    "accel_vibration accel_bias_std accel_bias_walk velocity_std magnetometer_std coast_time jump_angle gyro_scale_std "
    "accel_scale_std lever_arm_std delay_std clock_drift_std position_std heading_std"
)
_LOCKED = 2  # the mode in which heading is known
_HEADING = 2  # its place among the states
_POSE, _SAMPLE = "attitude:q velocity:v", "gyro accel"
_GATE = (
    "open opened_t:opened_at last_t:t last_value:value last_residual:residual scatter outliers:horizontal.count "
    "outliers_since:horizontal.since first_outlier:horizontal.first abrupt:horizontal.abrupt"
)
_CHANNEL = "last_sample:last changes frozen_for:frozen lost_std:lost pending_variance:pending"
# Each row has a group's prefix then and now, and its members, as "then:now" where the name has changed.
_GROUPS = (
    ("settings.", "config.settings.", _SETTINGS),
    ("", "config.", "lever_arm lever_arm_given"),
    ("", "", "start.attitude_std:start.std next_report_t:tick_at"),
    ("", "aids.", "repeated_fixes:velocity.repeats repeated_positions:position.repeats"),
    ("positions.", "aids.position.", "last_t:t unused"),
    ("headings.", "aids.heading.", "last_t:t unused"),
    ("last_sample.", "last.", _SAMPLE),
    ("filter.", "filter.", "mode recovering t seeded_t:seeded_at last_fix_t:fixed_at antenna_velocity:swing trend"),
    ("filter.", "filter.", "attitude:x.attitude velocity:predicted_velocity"),
    ("filter.", "filter.silence.", "gravity_only:unaided gravity_only:holding"),
    ("filter.", "filter.x.value.", "velocity bias.gyro:gyro_bias bias.accel:accel_bias gyro_scale lever_arm"),
    ("filter.integral.", "filter.integral.", _POSE),
    ("removed.", "filter.removal.", "changed_t:changed_at"),
    ("removed.before.", "filter.removal.old.", _SAMPLE),
    ("removed.after.", "filter.removal.new.", _SAMPLE),
    ("step.", "filter.step.interval.", "span rotation:increment.q force_integral:increment.v"),
    ("step.", "filter.step.", "removed_rotation:interval.removed.gyro coherence rate:motion.rate force:motion.force"),
    ("search.", "filter.search.", "evidence mean"),
    ("pair.", "filter.watchdog.", "position_t:anchor_stamp"),
    (
        "pair.",
        "filter.watchdog.",
        "started started_t:since closed_t:closed_at y y_hat force_integral:gathered last_fix:velocity last_fix_std:std "
        "agreement y_power:power y_hat_power:power_hat disagreed_for:lost_for disagreed_by:lost_by "
        "has_position:anchored position_t:anchored_at position:anchor force_double_integral:swept",
    ),
    (
        "noise.",
        "filter.noise.",
        "gyro_roughness:roughness.gyro accel_roughness:roughness.accel gyro accel position:position_variance "
        "vertical_speed_factor:vertical_speed height_factor:height levels:learning.level.of "
        "level_variances:learning.variance.of factors:learning.factor.of",
    ),
    ("excitation.", "filter.excitation.", "fast slow power"),
    ("faults.gyro.", "filter.faults.gyro.", _CHANNEL),
    ("faults.accel.", "filter.faults.accel.", _CHANNEL),
    ("faults.mean.", "filter.faults.usual.", _SAMPLE),
    ("faults.", "filter.faults.", "last_interval:interval start_t:start end_t:end activity"),
    ("gate.velocity.", "filter.gates.velocity.", _GATE),
    ("gate.position.", "filter.gates.position.", _GATE),
    ("rest.", "filter.rest.", "rate"),
    ("placement.", "output.placement.", "t attitude:pose.q velocity:pose.v"),
    ("report.", "output.report.", "t attitude_std:std excitation status bias.gyro bias.accel"),
    ("report.", "output.", "position levelling heading_known blending blend_until last_fix_arrival_t:heard_at"),
    ("report.", "output.jumps.0.", "jump_count:count last_jump:last"),
)
_RENAMED = {
    now + member.rpartition(":")[2]: then + member.partition(":")[0]
    for then, now, members in _GROUPS
    for member in members.split()
}


def migrate(old: Values, *, partial: bool = False) -> Values:
    """What that version did not have starts as in a new observer. So does what a `partial` state lacks."""
    names = {"field": "magnetometer"}
    waiting = [m | {"kind": names.get(m["kind"], m["kind"])} for m in old["waiting"]]
    return old | {"waiting": waiting} | (_adaptive(old, partial) if old["method"] == "adaptive" else {})


def _adaptive(old: Values, partial: bool) -> Values:
    kept = {now: old[then] for now, then in _RENAMED.items() if then in old or not partial}
    count = int(checked(old, "filter.errors_in_use", choice(12, 20, 28)))
    positioned, has_compass, has_heading = count == 28, old["compass.known"], old.get("headings.last_t", -inf) > -inf

    state = adaptive.new_state()
    blocks = adaptive.save(state)["blocks"]
    for aid, used in (("position", positioned), ("heading", has_heading), ("magnetometer", has_compass)):
        blocks += aids.AIDS[aids.INDEX[aid]].states if used else ()
    state["config"]["settings"] |= {
        name: old[f"settings.{name}"] for name in _SETTINGS.split() if f"settings.{name}" in old
    }
    state["config"]["lever_arm_given"] = old["lever_arm_given"]
    adaptive.lay_out(state, None, blocks)
    values = adaptive.save(state)
    require(kept.keys() <= values.keys(), f"there is no place for {sorted(kept.keys() - values.keys())}")
    values |= kept | {"filter.positioned": positioned, "output.positioned": positioned}

    covariance, places = np.array(values["filter.covariance"]), adaptive.offsets(blocks)
    old_covariance, old_places = np.array(old["filter.covariance"], float), adaptive.offsets(_BLOCKS.split())
    shared = [block for block, place in old_places.items() if block in places and place.stop <= count]
    shared = [block for block in shared if block != "clock_drift"]  # its filter held that at 0
    then, now = (np.r_[tuple(layout[block] for block in shared)] for layout in (old_places, places))
    covariance[np.ix_(now, now)] = old_covariance[np.ix_(then, then)]
    for block in shared:
        for part, column in enumerate(old["search.columns"]):
            values[f"filter.search.column.{part}.{block}"] = column[old_places[block]]
    if has_compass:
        values |= _compass(old, covariance, places["compass_offset"].start)
    if has_heading and old["filter.mode"] == _LOCKED:  # it took the outside heading to have no offset
        _rest_heading_on(covariance, places["heading_offset"].start)
        _rest_heading_on(covariance, places["heading_error"].start)
    if positioned:
        values["filter.x.value.position"] = old["filter.position"]
        values["filter.x.value.position_delay"] = [old["filter.position_delay"]]
    if not partial:
        values["filter.x.value.delay"] = [old["filter.delay"]]
        values["filter.prior.gyro_bias"] = [old["filter.gyro_bias_prior"]] * 3
        values["filter.wander.gyro_bias"] = [old["filter.gyro_bias_wander"]] * 3
        for now_name, then_name in (("covariance", "covariance_derivatives"), ("estimate", "estimate_derivatives")):
            for i, row in enumerate(old[f"noise.{then_name}"]):
                values |= {f"filter.noise.learning.{now_name}.{i}.{j}.of": levels for j, levels in enumerate(row)}
    if old["filter.mode"] == _LOCKED:
        values["filter.step.motion.velocity"] = old["filter.velocity"]
    if old["filter.last_fix_t"] > -inf and not old["filter.gravity_only"]:
        values["filter.silence.velocity_std"] = 0
    return values | {"filter.covariance": covariance.tolist()}


def _rest_heading_on(covariance: Array, offset: int) -> None:
    """What was known was the sum of heading and an aid's offset, so heading gets that offset's error too."""
    covariance[_HEADING, _HEADING] += covariance[offset, offset]
    covariance[_HEADING, offset] = covariance[offset, _HEADING] = -covariance[offset, offset]


def _compass(old: Values, covariance: Array, at: int) -> Values:
    """The offset becomes a state, with the other sign."""
    variance, widest = old["compass.offset_variance"], states.STATES[states.INDEX["compass_offset"]].tails.widest
    values = {"filter.x.value.compass_offset": [-old["compass.offset"]]}
    if old["compass.has_misled"]:
        variance = max(variance, widest**2)
        values["filter.prior.compass_offset"] = [variance]
    covariance[at, at] = variance
    if old["compass.leading"] and old["filter.mode"] == _LOCKED:
        _rest_heading_on(covariance, at)
    if old["compass.count"]:
        mean = {"t": old["last_field_t"], "count": int(old["compass.count"])}
        mean["value"] = [part / old["compass.count"] for part in old["compass.sum"]]
        values |= {f"filter.gathered.magnetometer.{name}": value for name, value in mean.items()}
    return values
