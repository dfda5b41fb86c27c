"""The migration from version 1 to version 2. It held the structs of release 0.1 by the names of their fields."""

from math import log
from typing import Any

from vaa._bridge.saved.entries import Values, at, listed

# For each entry of version 2, its place in that release's `State`.
_COMMON = {
    "enu": "config.enu",
    "gravity": "config.gravity",
    "declination": "config.declination",
    "start.attitude": "start.pose.q",
    "start.attitude_given": "start.attitude_given",
    "start.velocity": "start.pose.v",
    "start.velocity_given": "start.velocity_given",
    "started": "started",
    "segment_t": "segment_t",
    "last_fix_t": "fix_t",
    "last_field_t": "field_t",
    "unused_fixes": "unused_fixes",
    "unused_fields": "unused_fields",
    "gaps": "gaps",
}
_FIXED = {
    "gains.k": "config.k",
    "gains.c": "config.c",
    "gains.m": "config.m",
    "start.z": "start.z",
    "start.z_given": "start.z_given",
    "placement.t": "fixed.placement.t",
    "placement.attitude": "fixed.placement.pose.q",
    "placement.velocity": "fixed.placement.pose.v",
    "z": "fixed.z",
    "pair.settled": "fixed.has_pair",
    "pair.y": "fixed.y",
    "pair.y_hat": "fixed.y_hat",
    "field.known": "fixed.field.known",
    "field.expected": "fixed.field.expected",
    "field.sampled_t": "fixed.field.sampled_at",
    "field.accepted_t": "fixed.field.accepted_at",
}
_ADAPTIVE = {
    "lever_arm": "config.lever_arm",
    "lever_arm_given": "config.lever_arm_given",
    "start.attitude_std": "start.std",
    "next_report_t": "tick_at",
    "filter.mode": "filter.mode",
    "filter.recovering": "filter.recovering",
    "filter.gravity_only": "filter.unaided",
    "filter.t": "filter.t",
    "filter.seeded_t": "filter.seeded_at",
    "filter.last_fix_t": "filter.fixed_at",
    "filter.lever_arm": "config.lever_arm",
    "filter.antenna_velocity": "filter.arm",
    "removed.changed_t": "filter.removal.changed_at",
    "search.evidence": "filter.search.evidence",
    "search.mean": "filter.search.mean",
    "pair.started": "filter.pair.started",
    "pair.started_t": "filter.pair.since",
    "pair.closed_t": "filter.pair.closed_at",
    "pair.y": "filter.pair.y",
    "pair.y_hat": "filter.pair.y_hat",
    "pair.force_integral": "filter.pair.gathered",
    "pair.last_fix": "filter.pair.velocity",
    "pair.agreement": "filter.pair.agreement",
    "pair.y_power": "filter.pair.power",
    "pair.y_hat_power": "filter.pair.power_hat",
    "pair.disagreed_for": "filter.lost_for",
    "pair.disagreed_by": "filter.lost_by",
    "noise.gyro_roughness": "filter.roughness.gyro",
    "noise.accel_roughness": "filter.roughness.accel",
    "noise.vertical_speed_factor": "filter.vertical_scale",
    "excitation.fast": "filter.force_fast",
    "excitation.slow": "filter.force_slow",
    "excitation.power": "filter.excitation2",
    "gate.velocity.last_t": "filter.fixed_at",
    "compass.known": "filter.compass.field.known",
    "compass.expected": "filter.compass.field.expected",
    "compass.sampled_t": "filter.compass.field.sampled_at",
    "compass.accepted_t": "filter.compass.field.accepted_at",
    "compass.sum": "filter.compass.sum",
    "compass.count": "filter.compass.count",
    "compass.offset": "filter.compass.offset",
    "compass.offset_variance": "filter.compass.variance",
    "compass.leading": "filter.compass.leading",
    "compass.has_led": "filter.compass.led",
    "compass.has_misled": "filter.compass.misled",
    "placement.t": "output.placement.t",
    "report.t": "output.report.t",
    "report.attitude_std": "output.report.std",
    "report.excitation": "output.report.excitation",
    "report.status": "output.report.status",
    "report.last_fix_arrival_t": "output.heard_at",
    **{
        f"report.{name}": f"output.{name}"
        for name in ("levelling", "heading_known", "blending", "blend_until", "jump_count", "last_jump")
    },
    **{
        f"{name}.{part}": f"{path}.{field}"
        for name, path in (
            ("filter", "filter.x.pose"),
            ("filter.integral", "filter.integral"),
            ("placement", "output.placement.pose"),
        )
        for part, field in (("attitude", "q"), ("velocity", "v"))
    },
    **{
        f"{name}.{sensor}": f"{path}.{sensor}"
        for name, path in (
            ("last_sample", "last"),
            ("filter.bias", "filter.x.bias"),
            ("removed.before", "filter.removal.old"),
            ("removed.after", "filter.removal.new"),
            ("report.bias", "output.report.bias"),
        )
        for sensor in ("gyro", "accel")
    },
}
_VELOCITY_NOISE, _SOURCES = 3, 8  # its one learned level of noise, among those of version 2


def migrate(fields: dict[str, Any]) -> Values:
    state = fields["state"]
    is_adaptive = state["config"]["adaptive"]
    paths = _COMMON if is_adaptive else _COMMON | _FIXED
    return {
        "method": "adaptive" if is_adaptive else "fixed",
        **{name: listed(at(state, path)) for name, path in paths.items()},
        "history.capacity": fields["ring"],
        "history.count": fields["end"],
        "waiting": [
            m
            | {"kind": "field" if m["std"] == -1 else "velocity", "value": listed(m["value"])}
            | {"std": 0 if m["std"] == -1 else m["std"], "vertical_std": 0}
            for m in fields["waiting"]
        ],
        **(_adaptive(state) if is_adaptive else {}),
    }


def _adaptive(state: dict[str, Any]) -> Values:
    """Only the entries that this release had. Its twelve errors are the first of version 2's."""
    old = state["filter"]
    factors = [old["scale"] if source == _VELOCITY_NOISE else 1 for source in range(_SOURCES)]
    return {
        **{name: listed(at(state, path)) for name, path in _ADAPTIVE.items()},
        **{f"settings.{name}": value for name, value in state["config"]["settings"].items()},
        "noise.factors": factors,
        "noise.levels": [log(factor) for factor in factors],
        "filter.errors_in_use": 12,
        "filter.covariance": old["covariance"]["p"],
        "search.columns": [next(iter(column.values())) for column in old["search"]["column"]],
        "gate.velocity.open": not old["has_velocity"],
    }
