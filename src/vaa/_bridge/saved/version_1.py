"""The migration from version 1, which held the structs of release 0.1 by the names of their fields."""

from typing import Any

from vaa._bridge.saved import adaptive
from vaa._bridge.saved.entries import Values, at, listed

# For each entry, its place in that release's `State`.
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
            m | {"kind": "field" if m["std"] == -1 else "velocity", "value": listed(m["value"])}
            for m in fields["waiting"]
        ],
        **(adaptive.from_version_1(state) if is_adaptive else {}),
    }
