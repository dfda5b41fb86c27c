"""What the two fixed-gain observers save."""

from vaa._base import limits
from vaa._bridge.gains import RANGES
from vaa._bridge.saved import entries
from vaa._bridge.saved.entries import FIX, FLAG, QUATERNION, TIME, VECTOR, Entry, Structs, Values, require


def _gains(*names: str) -> list[Entry]:
    return [Entry(f"gains.{name}", entries.number(*RANGES[name]), f"config.gains.{name}") for name in names]


ONE_PAIR = (
    *_gains("k", "c", "m"),
    Entry("start.z", entries.vector(limits.MAX_SPEED), "start.z"),
    Entry("start.z_given", FLAG, "start.z_given"),
    # The estimate is exp((t - t₀) G) P W(t), where W is the history. These are t₀, P, and z at t₀.
    Entry("placement.t", TIME, "fixed.placement.t"),
    Entry("placement.attitude", QUATERNION, "fixed.placement.pose.q"),
    Entry("placement.velocity", VECTOR, "fixed.placement.pose.v"),
    Entry("z", VECTOR, "fixed.z"),
    # For the magnetometer: y and ŷ at the last fix once they have settled, and the field that is expected.
    Entry("pair.settled", FLAG, "fixed.has_pair"),
    Entry("pair.y", VECTOR, "fixed.y"),
    Entry("pair.y_hat", VECTOR, "fixed.y_hat"),
    Entry("field.known", FLAG, "fixed.field.known"),
    Entry("field.expected", VECTOR, "fixed.field.expected"),
    Entry("field.sampled_t", TIME, "fixed.field.sampled_at"),
    Entry("field.accepted_t", TIME, "fixed.field.accepted_at"),
)

TWO_PAIRS = (
    *ONE_PAIR,
    *_gains("r", "k_fast", "k_slow", "epsilon"),
    Entry("second_pair.first_fix_t", TIME, "fixed.second.since"),
    Entry("second_pair.last_fix", FIX, "fixed.second.velocity"),
    Entry("second_pair.last_integral", VECTOR, "fixed.second.integral"),  # W's velocity when that fix was true
    # The low-passed specific force, from the fixes in the world frame, and from the IMU in the frame of W.
    Entry("second_pair.measured_fast", VECTOR, "fixed.second.measured.fast"),
    Entry("second_pair.measured_slow", VECTOR, "fixed.second.measured.slow"),
    Entry("second_pair.integrated_fast", VECTOR, "fixed.second.integrated.fast"),
    Entry("second_pair.integrated_slow", VECTOR, "fixed.second.integrated.slow"),
)


def save(state: Structs) -> Values:
    return entries.gather(TWO_PAIRS if state["config"]["two_pair"] else ONE_PAIR, state)


def restore(values: Values, state: Structs, now: float) -> None:
    """Fill a new observer's state, whose common part is restored, and whose newest sample is at `now`."""
    fixed, two_pair = state["fixed"], state["config"]["two_pair"]
    entries.scatter(TWO_PAIRS if two_pair else ONE_PAIR, values, state)
    fixed["started_at"], fixed["corrected_at"] = state["segment_t"], max(state["segment_t"], values["last_fix_t"])
    fixed["aided"] = values["last_fix_t"] >= state["segment_t"]
    for given in ("velocity_given", "z_given"):  # a gap makes them void
        fixed[given] = state["start"][given] and not state["gaps"]

    field = fixed["field"]
    require(state["segment_t"] <= fixed["placement"]["t"] <= now, "placement.t is outside its history")
    in_order = not field["known"] or field["accepted_at"] <= field["sampled_at"] <= values["last_field_t"]
    require(in_order, "the stamps of its magnetometer are out of order")
    in_order = (
        not (two_pair and fixed["aided"]) or state["segment_t"] <= fixed["second"]["since"] <= values["last_fix_t"]
    )
    require(in_order, "the stamps of its fixes are out of order")
