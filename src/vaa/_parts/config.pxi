# What does not change while an observer runs. Python fills these by name.

cdef struct Design:  # as in _design.py
    double max_delay, max_gap, tick, rate_span, roughness_memory, scale_memory, scale_target, scale_clip, least_scale
    double most_scale, outlier, vertical_ratio, vertical_bias_ratio, least_velocity_std, unmeasured_std, bias_limit
    double force_fast, force_slow, excitation_memory, quiet, pair_memory, seed_time, seed_std, unaided_seed_std
    double widest_seed, least_force, lost_angle, lost_heading, lost_unaided, lost_time, lost_scale, lost_speed
    double agreement_memory, rejected_time, gap_rate, search_memory, search_drift, lock, last_lock, unlock, known
    double unknown, silence, coast_tilt, calm, rough, wander, sway, blend_rate, blend_step, blend_time, blend_most
    double field_tolerance, field_drift, field_patience, field_memory, field_longest, field_correlation
    double field_excitation, compass_settled, compass_unaided, iterations, converged, open_tilt, open_velocity
    double fault_margin

cdef struct Settings:  # as in settings.py
    double gyro_noise, gyro_rate_noise, gyro_vibration, gyro_bias_std, gyro_bias_walk, accel_noise, accel_vibration
    double accel_bias_std, accel_bias_walk, velocity_std, magnetometer_std, coast_time, jump_angle

cdef struct Config:
    bint adaptive
    bint enu  # the frames of single calls; the engine itself is in FRD and NED
    double gravity, declination
    double k, c, m  # the fixed gains
    Vec lever_arm
    bint lever_arm_given  # if not, a run takes that of its log
    Settings settings
    Design design
