# What does not change while an observer runs. Python fills these by name.

cdef double MAX_DELAY = limits.MAX_DELAY, MAX_GAP = limits.MAX_GAP

cdef struct Design:  # as in _design.py
    double max_delay, max_gap, tick, rate_span, rough_span, roughness_memory, plain_gyro, plain_accel, finest
    double white_gyro, white_accel, shock, shock_ratio, shock_velocity, second_order, scale_memory, scale_target
    double scale_clip, first_scale, least_scale, most_scale, outlier, vertical_ratio, vertical_bias_ratio
    double least_velocity_std, unmeasured_std, bias_limit, force_fast, force_slow, excitation_memory, quiet, hover
    double pair_memory, seed_time, seed_std, unaided_seed_std, widest_seed, least_force, glitch, glitch_ratio
    double lost_angle, lost_heading, lost_unaided, alarm_time, lost_time, lost_scale, lost_speed, agreement_memory
    double rejected_time, proven_time, shake, gap_rate, search_memory, search_drift, lock, last_lock, unlock, known
    double unknown, silence, coast_tilt, calm, rough, wander, sway, blend_time, blend_rate, blend_memory, blend_step
    double blend_tick, field_tolerance, field_drift, field_patience, field_memory, field_longest, field_correlation
    double field_excitation, field_offset, least_offset, compass_settled, compass_unaided, iterations, converged
    double diverged, open_tilt, open_velocity, fault_margin

cdef struct Settings:  # as in settings.py
    double gyro_noise, gyro_rate_noise, gyro_vibration, gyro_bias_std, gyro_bias_walk, accel_noise
    double accel_manoeuvre_noise, accel_vibration, accel_bias_std, accel_bias_walk, velocity_std, magnetometer_std
    double coast_time, jump_angle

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
    Settings settings
    Design design
