# The constants of the design, as _bridge/design.py gives and explains them.

cdef struct StepDesign:
    double longest, turn, window

cdef struct Sources:
    double walk, gyro, accel, velocity, wander, position

cdef struct NoiseDesign:
    double plain_gyro, plain_accel, finest, most, memory, caution, lag, wander_time, least_velocity_std
    double least_position, vertical_fix, vertical_bias, vertical_memory, least_vertical
    Sources spread, least

cdef struct HeadingDesign:
    double fast, slow, contrast, feigned, memory, known, unknown, widest

cdef struct GateDesign:
    double outlier, patience, trend, accel_step, open, least_scatter

cdef struct WatchdogDesign:
    double memory, seed, lost, glitch, least_speed, proven, shaken, limit

cdef struct FaultDesign:
    double dropout, gyro_range, accel_range, clipped, gap_rate

cdef struct RestDesign:
    double speed, time

cdef struct UnaidedDesign:
    double silence, coast_tilt, calm, rough, sway, lost

cdef struct CompassDesign:
    double correlation, excitation, least_offset

cdef struct OutputDesign:
    double calibrated, blend_time, blend_rate, blend_step

cdef struct SmootherDesign:
    double converged, noise_memory, last_lock, fault_margin

cdef struct Design:
    StepDesign step
    NoiseDesign noise
    HeadingDesign heading
    GateDesign gate
    WatchdogDesign watchdog
    FaultDesign fault
    RestDesign rest
    UnaidedDesign unaided
    CompassDesign compass
    OutputDesign output
    SmootherDesign smoother
