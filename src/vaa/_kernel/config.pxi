# What does not change while an observer runs. Python fills these by name.

cdef double MAX_DELAY = limits.MAX_DELAY, MAX_GAP = limits.MAX_GAP, MAX_LEVER_ARM = limits.MAX_LEVER_ARM
cdef double MAX_SPEED = limits.MAX_SPEED
cdef double ROUNDING = 1e-6  # s: a time that is a whole number of steps must not pass a limit by rounding alone

cdef struct Settings:  # as in settings.py
    double gyro_noise, gyro_rate_noise, gyro_vibration, gyro_bias_std, gyro_bias_walk, accel_noise
    double accel_manoeuvre_noise, accel_vibration, accel_bias_std, accel_bias_walk, velocity_std, magnetometer_std
    double coast_time, jump_angle, gyro_scale_std, accel_scale_std, lever_arm_std, delay_std, clock_drift_std
    double position_std, heading_std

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
    Vec lever_arm
    bint lever_arm_given  # if not, a run takes that of its log
    double first_delay  # where the smoother's second pass of the filter starts from
    Settings settings
    Design design
