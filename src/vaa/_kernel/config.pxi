# What does not change while an observer runs. Python fills these by name.

cdef double MAX_DELAY = limits.MAX_DELAY, MAX_GAP = limits.MAX_GAP, MAX_SPEED = limits.MAX_SPEED
cdef double ROUNDING = 1e-6  # s: a time that is a whole number of steps must not pass a limit by rounding alone

cdef struct Settings:  # as in settings.py
    double gyro_noise, gyro_rate_noise, gyro_vibration, gyro_bias_std, gyro_bias_walk, accel_noise
    double accel_manoeuvre_noise, accel_vibration, accel_bias_std, accel_bias_walk, velocity_std, magnetometer_std
    double coast_time, jump_angle, gyro_scale_std, accel_scale_std, lever_arm_std, delay_std, clock_drift_std
    double position_std, heading_std, heading_offset_std, height_std, height_walk, airspeed_std, body_velocity_std
    double jump_speed, jump_distance

cdef struct Gains:  # of the fixed-gain observers
    double k, c, m
    double r, k_fast, k_slow, epsilon  # of the second pair

cdef struct Start:  # what the caller gave
    Pose pose
    Vec z, std
    bint attitude_given, velocity_given, z_given

cdef struct Config:
    bint adaptive, two_pair
    bint enu  # the frames of single calls; the engine itself is in FRD and NED
    double gravity, declination
    Gains gains
    Vec lever_arm, heading_axis
    bint lever_arm_given, heading_axis_given  # if not, a run takes that of its log
    int vehicle  # the number of its aid, or 0
    Settings settings
    Design design

    # For the smoother's pass of the filter
    bint offline
    uint64_t first_blocks  # the blocks of states that the log will need, so that every node has the same layout
    double first_delay, first_scale  # what an earlier pass has found of the delay, and of the scale of all gyro axes,
    double first_prior[20]  # and the variances to which it has widened the priors of the core states
