# The constants of the design, as _bridge/design.py gives and explains them.

cdef struct StepDesign:
    double longest, turn, window

cdef struct Sources:
    double walk, gyro, accel, velocity, wander, position

cdef struct NoiseDesign:
    double plain_gyro, plain_accel, finest, most, memory, caution, lag, wander_time, least_velocity_std
    double least_position, vertical_fix, vertical_memory, least_vertical
    Sources spread, least
    double fitting

cdef struct HeadingDesign:
    double fast, slow, contrast, feigned, memory, velocity_memory, known, unknown, widest

cdef struct GateDesign:
    double outlier, patience, trend, least_trend, accel_step, open, least_scatter
    double distress, distress_memory, most_distress

cdef struct WatchdogDesign:
    double memory, seed, lost, glitch, least_speed, proven, shaken, spike

cdef struct FaultDesign:
    double dropout, gyro_range, accel_range, clipped, flagged, frozen, hidden, gap_rate

cdef struct RestDesign:
    double speed, time, hidden

cdef struct SteadyDesign:
    double time, turn, coherence, undoing, delay

cdef struct UnaidedDesign:
    double silence, coast_tilt, calm, rough, sway, lost, any_speed, bridge_tilt, release

cdef struct CompassDesign:
    double correlation, disturbed, memory

cdef struct OptionalDesign:
    double correlation, trend, disagreement, patience, feigned_noise

cdef struct VehicleDesign:
    double car, multirotor, sideslip, attack, driving, flying, airborne, finding, square, square_in_wind, askew
    double thrust_axis, standstill, still_force, still_rate, still_time, aligned, aided

cdef struct OutputDesign:
    double calibrated, blend_time, blend_rate, blend_step

cdef struct StepSizes:
    double gyro, accel, velocity, position

cdef struct SmootherDesign:
    double converged, negligible, linear, settling, steadying, block
    double noise_memory, last_lock, fault_margin, aid_margin, checkpoint, attempts
    StepSizes steps
    double step_evidence, apart, parted, doubt, reach, failed, most_doubt

cdef struct Design:
    StepDesign step
    NoiseDesign noise
    HeadingDesign heading
    GateDesign gate
    WatchdogDesign watchdog
    FaultDesign fault
    RestDesign rest
    SteadyDesign steady
    UnaidedDesign unaided
    CompassDesign compass
    OptionalDesign optional
    VehicleDesign vehicle
    OutputDesign output
    SmootherDesign smoother
