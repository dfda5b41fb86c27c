"""The constants of the adaptive estimators' design, for the compiled core.

Unlike `Settings`, they do not describe a sensor. Angles are in rad and times in seconds. Each group has a struct of
the same name in _kernel/design.pxi.
"""

from math import radians
from typing import Any, NamedTuple


class StepDesign(NamedTuple):
    longest: float = 0.25  # step of the covariance, and time between two reports
    turn: float = 0.4  # the most that the body may turn in one
    window: float = 0.01  # roughness, rate and force are those of means over about this time, at any sample rate


class Sources(NamedTuple):
    """A number for each source of noise that is learned."""

    walk: float
    gyro: float
    accel: float
    velocity: float
    wander: float
    position: float


class NoiseDesign(NamedTuple):
    plain_gyro: float = 1.2e-3  # rad/s/√Hz: from this roughness on, the settings' white noise applies in full
    plain_accel: float = 0.025  # m/s²/√Hz: or from this
    finest: float = 0.003  # the least share of its variance
    spread: Sources = Sources(1.6, 1, 0.5, 2, 4, 2)  # the σ of each level, the log of a factor on a variance
    least: Sources = Sources(-6, -4, -6, -2, -14, -14)  # the lowest levels
    most: float = 10.0  # and the highest
    memory: float = 150.0  # in which the levels return to 0
    caution: float = 1.15  # innovations are taken as this much larger, as real errors are coloured
    lag: float = 0.02  # times the excitation, the error that a receiver's own filter adds in a manoeuvre
    wander_time: float = 30.0  # in which a position is first taken to wander by its reported σ
    least_velocity_std: float = 0.05  # m/s: no report of accuracy is believed below this
    least_position: float = 3e-6  # m²·s: nor of positions below this density, beyond which no linear model holds
    vertical_fix: float = 1.5  # the ratio of a receiver's vertical σ to its horizontal one
    vertical_memory: float = 3.0
    least_vertical: float = 0.5
    fitting: float = 0.1  # the mean normalised innovation of positions from which their wander may fall


class HeadingDesign(NamedTuple):
    fast: float = 0.5  # excitation is the horizontal acceleration between this time constant
    slow: float = 15.0  # and this
    contrast: float = 5.0  # it counts for half where its power is this many times that of the noise
    feigned: float = 0.08  # m/s²: the most that the filter's own errors add to that noise
    memory: float = 60.0  # of the search
    velocity_memory: float = 30.0  # in which the velocity that multiplies a position's delay follows the estimate
    known: float = radians(10)  # the σ at which heading is reported as known,
    unknown: float = radians(15)  # and as unknown again; the search ends here
    widest: float = radians(30)  # the σ beyond which an error of attitude is not linear, and is sought again


class GateDesign(NamedTuple):
    outlier: float = 10.0  # χ², past which a measurement is down-weighted
    patience: float = 4.0  # velocities or headings that stay outliers for this long are followed
    trend: float = 2.5  # innovations that keep their direction for this long show a step of bias
    least_trend: float = 1.0  # the square of the mean normalised innovation from which they do so
    accel_step: float = 0.3  # the share of the accelerometer's first variance of bias that such a step may have
    open: float = 10.0  # m/s or m: the σ of a velocity or a position of which nothing is known
    least_scatter: float = 0.005  # m/s or m: a receiver with more noise than this never repeats itself
    # While steps of bias keep being found, the model is wrong in some other way.
    distress: float = 5.0  # The variance that is shown grows by this many times their sum,
    distress_memory: float = 20.0  # which fades in this time,
    most_distress: float = 9.0  # and by no more than this factor


class WatchdogDesign(NamedTuple):
    memory: float = 1.0  # 1/k of the paper's pair. It fills for this long, and must disagree for this long
    seed: float = 0.1  # the σ of the tilt that it seeds
    lost: float = radians(20)  # the angle from which it disagrees
    glitch: float = 2.0  # m/s: a step of the two that differs in length by more is left out
    least_speed: float = 0.7  # m/s: the least horizontal length that can show a wrong heading
    proven: float = 20.0  # biases and calibrations that served for this long outlive a loss of track,
    shaken: float = 0.1  # which adds this share of the biases' first variance
    spike: float = 0.7  # m/s or m: how far from the prediction a fix may take it, unless the fixes stay away


class FaultDesign(NamedTuple):
    dropout: float = 0.025  # the shortest interval that can be one
    gyro_range: float = 2.0  # rad/s: the least at which a gyro clips
    accel_range: float = 18.0  # m/s²: likewise
    clipped: float = 0.3  # the σ of what is cut off, as a share of the range
    flagged: float = 0.1  # m/s: the σ of what is lost in a sample that the accelerometer's driver flags as clipped
    frozen: float = 0.3  # one axis that repeats itself for this long is frozen
    hidden: float = 0.03  # the least σ of the motion that it hides, as a share of the range at which a sensor clips
    gap_rate: float = 0.3  # rad/s: the σ of the turning within a gap


class RestDesign(NamedTuple):
    speed: float = 0.3  # m/s
    time: float = 1.5
    hidden: float = 0.03  # the σ of a turn that may pass for rest, however long. So a short rest says little


class SteadyDesign(NamedTuple):
    time: float = 120.0  # motion is steady once, for this long,
    turn: float = radians(10)  # the body has not turned by this much,
    coherence: float = 0.4  # and no more than this share of its acceleration has been real
    undoing: float = 20.0  # a second of real acceleration takes back this many of those
    delay: float = 0.2  # the σ up to which the clock's drift may then take the delay


class UnaidedDesign(NamedTuple):
    """Without fixes, velocity is taken to wander slowly and to sway about that, as much as the excitation suggests."""

    silence: float = 2.5  # without a fix, after which the status says so
    coast_tilt: float = radians(3)  # the σ of tilt at which coasting ends early
    calm: float = 0.3  # m/s²: the least excitation that is assumed,
    rough: float = 2.0  # and the most
    sway: float = 5.0  # s³: times its square, the density of the swaying
    lost: float = radians(75)  # a mean force this far from the vertical shows a loss of track
    any_speed: float = 30.0  # m/s: the σ of a velocity of which nothing is known
    bridge_tilt: float = radians(10)  # the σ of tilt up to which the smoother coasts toward fixes that will return
    release: float = 10.0  # the time over which it then lets go of a velocity that was held


class CompassDesign(NamedTuple):
    correlation: float = 2.0  # samples closer than this share their error
    disturbed: float = 0.1  # a field whose strength and dip have changed by this share of it is disturbed
    memory: float = 30.0  # of the strength and dip that are expected


class OptionalDesign(NamedTuple):
    correlation: float = 0.5  # heights, airspeeds and body velocities closer than this share their error
    trend: float = 2.5  # the time over which an aid's normalised innovations are averaged,
    disagreement: float = 25.0  # and the χ² of that mean from which the aid is left out
    patience: float = 15.0  # after this long, its zero is no longer trusted. It grows fourfold with each disagreement
    feigned_noise: float = 2.0  # the level of the gyro's or the fixes' noise from which a bearing may be its cause


class VehicleDesign(NamedTuple):
    car: float = 0.05  # m/s·√s: the noise of a car's constraint
    multirotor: float = 0.3  # m/s²·√s: of a multirotor's drag
    sideslip: float = 0.3  # m/s·√s: of an aeroplane's sideways air velocity,
    attack: float = 0.5  # and of its downward one
    driving: float = 3.0  # m/s: the speed from which the velocity shows the vehicle's forward axis
    flying: float = 8.0  # m/s: the airspeed from which an aeroplane flies, and a pitot tube reads
    airborne: float = 0.01  # rad/s: a multirotor whose rate varies by this much is not on the ground
    finding: float = 1.0  # the time over which the vehicle's axes are first found
    square: float = radians(15)  # an axis this near to one of the IMU's is taken to be meant as that one,
    square_in_wind: float = radians(30)  # or this near for an aeroplane, whose course is not its heading
    askew: float = 0.3  # the σ of an axis that is not so near
    thrust_axis: float = 0.03  # the σ of a multirotor's thrust about one of the IMU's axes
    standstill: float = 0.1  # m/s·√s: the noise of a car's speed while it stands still,
    still_force: float = 0.08  # m/s²: which is when its force varies by less than this,
    still_rate: float = 0.006  # rad/s: and it turns by less than this,
    still_time: float = 1.5  # for this long
    aligned: float = radians(5)  # the σ of heading below which an aeroplane's axes are taken
    aided: float = 25.0  # on the variance of an aeroplane's model while there are fixes


class OutputDesign(NamedTuple):
    calibrated: float = 0.05  # the σ of a calibrated gyro's bias, as a share of that in the settings
    blend_time: float = 15.0  # when fixes return, the output moves to the corrected attitude for at least this long,
    blend_rate: float = radians(2)  # at no less than this rate,
    blend_step: float = radians(0.5)  # and in steps of at most this


class StepSizes(NamedTuple):
    """The σ of each kind of step that the smoother looks for."""

    gyro: float = 0.01  # rad/s, in its bias
    accel: float = 1.0  # m/s², in its bias
    velocity: float = 2.0  # m/s, in the receiver's
    position: float = 3.0  # m, likewise


class SmootherDesign(NamedTuple):
    converged: float = 0.01  # The steps end once none turns the attitude by this much,
    negligible: float = 0.0025  # or the next is not expected to turn it by this much
    linear: float = 0.02  # and the cost is within this, for each measurement, of what the linear model promised.
    settling: float = 20.0  # from when heading is found until the filter is a good first guess
    steadying: float = 3.0  # over which the first guess follows the gyro back, and not the filter's attitude
    block: float = 1024  # nodes whose gains are kept at a time
    noise_memory: float = 80.0  # how far ahead the levels of noise are averaged
    last_lock: float = 2.0  # the evidence of heading that is enough at the end of a log
    fault_margin: float = 0.5  # fixes this long before a loss of track are left out
    aid_margin: float = 5.0  # and so is any other aid for this long before it was found to disagree
    checkpoint: float = 0.45  # the time from one node at which σ is found to the next
    attempts: int = 4  # the most solutions, of which each has a better model than the last
    steps: StepSizes = StepSizes()
    step_evidence: float = 20.0  # twice the log of the odds from which such a step is put into the model
    apart: float = 10.0  # the least time between two that are put in at once
    parted: float = 4.0  # by how many σ the forward and the reverse attitude must part to show a failure of the model
    doubt: float = 0.5  # the share of their difference that is then added to σ,
    reach: float = 6.0  # and the time constant with which that fades on both sides
    failed: float = radians(1.5)  # the doubt of tilt from which the status says so
    most_doubt: float = radians(8)  # the most that spreads to its neighbours


class SeparationDesign(NamedTuple):
    """For the test of an optional aid against the solution without it, which is made outside the core."""

    interval: float = 0.5  # between the times at which they are compared
    sigmas: float = 3.5  # how far apart they must be,
    tilt: float = radians(1)  # and at least this in tilt
    heading: float = radians(3)  # or in heading
    margin: float = 5.0  # for which the aid is also left out before and after
    brief: float = 0.2  # an aid that separates them for more than this share of the time is left out whole


class Design(NamedTuple):
    step: StepDesign = StepDesign()
    noise: NoiseDesign = NoiseDesign()
    heading: HeadingDesign = HeadingDesign()
    gate: GateDesign = GateDesign()
    watchdog: WatchdogDesign = WatchdogDesign()
    fault: FaultDesign = FaultDesign()
    rest: RestDesign = RestDesign()
    steady: SteadyDesign = SteadyDesign()
    unaided: UnaidedDesign = UnaidedDesign()
    compass: CompassDesign = CompassDesign()
    optional: OptionalDesign = OptionalDesign()
    vehicle: VehicleDesign = VehicleDesign()
    output: OutputDesign = OutputDesign()
    smoother: SmootherDesign = SmootherDesign()


def as_structs(group: Any) -> Any:
    """Return a design as the nested dictionaries that the core takes."""
    return {name: as_structs(part) for name, part in group._asdict().items()} if isinstance(group, tuple) else group  # type: ignore[attr-defined]


DESIGN = Design()
SEPARATION = SeparationDesign()
