"""The constants of the estimators' design, for the compiled core and the reference alike.

Unlike `Settings`, they do not describe a sensor. Angles are in rad and times in seconds.
"""

from math import radians
from typing import NamedTuple

from vaa._base import limits


class Design(NamedTuple):
    max_delay: float = limits.MAX_DELAY
    max_gap: float = limits.MAX_GAP
    tick: float = 0.25  # the longest step of the covariance, and the longest time between two reports
    rate_span: float = 0.01  # the rate that swings the antenna is the mean over this time

    # The IMU's noise follows its roughness, in rad/s/√Hz and m/s²/√Hz.
    rough_span: float = 0.01  # it is that of means over about this time, whatever the sample rate
    roughness_memory: float = 0.5
    plain_gyro: float = 1.2e-3  # from either of these on, the settings' noise applies in full
    plain_accel: float = 0.025
    finest: float = 0.003  # the least share of their variances
    white_gyro: float = 2e-3  # the most that is taken as the sensor's own noise
    white_accel: float = 0.03
    shock: float = 1.0  # an accelerometer's roughness above this,
    shock_ratio: float = 5.0  # and this many times what it was, is an impact,
    shock_velocity: float = 3.0  # which adds this σ, in m/s
    second_order: float = 1.0  # how long the error of linearising stays the same

    # A factor on the variances of the accelerometer and the fixes keeps the normalised innovation steady.
    scale_memory: float = 3.0
    scale_target: float = 0.6  # its mean square on each axis; below 1, as a receiver's errors are not white
    scale_clip: float = 6.0  # the most that one fix counts for
    first_scale: float = 2.0
    least_scale: float = 0.2
    most_scale: float = 100.0
    outlier: float = 7.0  # χ², past which a fix is down-weighted
    vertical_ratio: float = 1.5  # of a receiver's vertical σ to its horizontal one
    vertical_bias_ratio: float = 3.0  # of the accelerometer's z bias to its x and y: z carries gravity and thrust
    least_velocity_std: float = 0.05  # m/s: no report of accuracy is believed below this
    unmeasured_std: float = 10.0  # m/s: of a down velocity that no fix has given
    bias_limit: float = 10.0  # a bias stays within this many times its σ at the start

    # Excitation is the horizontal acceleration between two time constants.
    force_fast: float = 0.5
    force_slow: float = 10.0
    excitation_memory: float = 1.0
    quiet: float = 0.06  # m/s²: excitation at this level is half noise
    hover: float = 0.25  # m/s²: and at this level it may be half an autopilot's answer to the errors of the fixes

    # The paper's pair of vectors seeds tilt, and watches over it.
    pair_memory: float = 1.0  # 1/k
    seed_time: float = 1.0
    seed_std: float = 0.1
    unaided_seed_std: float = 0.3
    widest_seed: float = radians(20)  # a given tilt with a larger σ is only a guess
    least_force: float = 0.2  # of gravity: a shorter pair is free fall, and has no direction
    glitch: float = 2.0  # m/s: a step of the two that differs in length by more than this,
    glitch_ratio: float = 6.0  # and by more than this many σ of a fix, is left out
    lost_angle: float = radians(20)
    lost_heading: float = radians(30)
    lost_unaided: float = radians(75)
    alarm_time: float = 0.25  # for which the pair must disagree before the status says so,
    lost_time: float = 1.0  # and before the attitude is given up
    lost_scale: float = 10.0  # innovations count as large from this scale
    lost_speed: float = 0.7  # m/s: the least horizontal length of the pair that can show a wrong heading
    agreement_memory: float = 3.0
    rejected_time: float = 4.0  # fixes that stay outliers for this long are right, and the estimated velocity is wrong
    proven_time: float = 20.0  # biases that served for this long outlive a loss of track
    shake: float = 0.3  # the part of their first σ that it adds to theirs, as an impact does
    gap_rate: float = 0.3  # rad/s: the σ of the turning within a gap

    # The search for heading.
    search_memory: float = 60.0
    search_drift: float = radians(10)
    lock: float = 15.0  # the concentration, about 1/σ², at which the search ends
    last_lock: float = 2.0  # the same at the end of a log, where no more evidence will come
    unlock: float = radians(30)  # the σ at which it starts again
    known: float = radians(10)  # the σ at which heading is reported as known,
    unknown: float = radians(15)  # and as unknown again

    # Without fixes, velocity is taken to wander slowly and sway about that, both as much as the excitation suggests.
    silence: float = 2.5  # without a fix, after which the status says so
    coast_tilt: float = radians(3)  # the σ of tilt at which coasting ends early
    calm: float = 0.3  # m/s²: the least excitation that is assumed,
    rough: float = 2.0  # and the most
    wander: float = 1.0  # s: times the excitation², the density of the wandering
    sway: float = 5.0  # s³: likewise of the swaying

    # When fixes return, the output moves to the corrected attitude without a step.
    blend_time: float = 15.0  # for at least this long
    blend_rate: float = radians(2)  # the least rate
    blend_memory: float = 1.0  # a large correction closes with this time constant,
    blend_step: float = radians(0.5)  # in steps of at most this,
    blend_tick: float = 0.02  # this far apart

    # The magnetometer.
    field_tolerance: float = 0.1  # of the field's strength: a sample further from the expected field is disturbed
    field_drift: float = 0.02  # 1/s: the tolerance grows while nothing is accepted, because the gyro drifts
    field_patience: float = 30.0  # after this long, the field that there is counts as the Earth's
    field_memory: float = 2.0  # of the expected field
    field_longest: float = 1.0  # the most time that one sample stands for
    field_correlation: float = 2.0  # samples closer than this share their error
    field_excitation: float = 0.5  # m/s²: above this the motion tells heading better
    field_offset: float = radians(9)  # the σ of the constant error of its heading, at the start
    least_offset: float = radians(2)  # and at the least
    compass_settled: float = 12.0  # time constants of v_E, after which ŷ = R̂ Rᵀ y to six digits
    compass_unaided: float = 3.0  # without a first fix, after which the mean specific force is the vertical

    # The smoother.
    iterations: float = 6
    converged: float = 0.01  # the largest change of attitude in the last iteration
    diverged: float = 30.0  # and one at which the iterations are given up
    open_tilt: float = 0.5  # the σ of what the first state is free to change by
    open_velocity: float = 100.0
    fault_margin: float = 0.5  # fixes this long before a loss of track are left out


DESIGN = Design()
