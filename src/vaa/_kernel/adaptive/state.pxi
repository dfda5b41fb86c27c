# The adaptive observer's filter: its state, and how it starts and starts again.
#
# It lives at the time of the last fix, behind the newest IMU sample. output.pxi carries it to the present.

cdef enum:  # modes
    UNSEEDED  # tilt is not known, and there is no covariance of attitude
    SEARCHING  # see search.pxi
    LOCKED

cdef struct Removal:
    # The bias that the predict kernel takes from the samples. It changes only once the filter has passed the last
    # change, so two values cover every interval that the filter asks about.
    double changed_at
    Sample old, new

cdef struct Reading:  # of the magnetometer, or of the gyro's bias at rest
    Vec direction  # in the body frame
    double value
    double variance  # 0 if there is none

cdef struct Step:  # the filter's last step, as the smoother needs it
    Interval interval
    Errors variances  # of the process noise
    Levels learned, level  # each source's part in them, and its level
    double coherence
    Vec rate, force  # at its end, in the body frame
    Fix velocity, position, heading
    Reading field, rest
    bint velocity_jumped, position_jumped  # the value before this step has nothing to do with the one after it
    bint suspect  # the fix was an outlier, or the pair disagreed

cdef struct Compass:
    Field field
    Vec sum  # of the samples that are not yet used, in the frame of W
    double count
    double offset, variance  # what the motion has shown the declination to lack, and its variance
    bint leading  # heading now rests on it
    bint led, misled  # it has done so; and the estimate was then lost

cdef struct Rest:
    double seen_at, lasted
    double variance  # of the bias about the vertical, before this rest told of it
    Vec rate  # the gyro's recent mean

cdef struct Filter:
    int mode
    bint recovering  # it has been seeded before
    bint unaided  # tilt comes from gravity
    double t, seeded_at, fixed_at
    Pose integral  # W(t)
    Removal removal
    Nominal x
    Calibration calibration
    Vec swing  # the antenna's velocity about the IMU
    Covariance covariance
    Search search
    Watchdog watchdog
    Noise noise
    Excitation excitation
    Faults faults
    Gate velocity_gate, position_gate, heading_gate
    Compass compass
    Rest rest
    Vec trend  # the recent mean of the normalised innovations, in the body frame
    double bias_prior, bias_wander  # the gyro's: its variance at the start, and all that has been added since
    Step step

cdef struct Node:  # the filter after one step
    double t
    Pose integral
    Nominal x  # in the world frame, but for heading while that is sought
    int mode
    bint unaided, coasting, heading_known
    double excitation
    Step step

cdef struct Trajectory:  # the smoother's record of the filter
    Node* nodes
    Py_ssize_t count
    double delay  # when it was first found, or at the end
    bint delay_found
    double heading_variance  # of the search, if the end of the log has cut it short


cdef inline double renew_removal(Filter* f, const StepDesign* design, double now) noexcept nogil:
    """Before the sample after `now`. Returns until when the removal is sure to stay, so that blocks can be long."""
    if now >= f.removal.changed_at + 2 * design.longest and f.t >= f.removal.changed_at:
        f.removal = Removal(now, f.removal.new, f.x.bias)
    return f.removal.changed_at + 2 * design.longest


cdef inline bint has_positions(const Filter* f) noexcept nogil:
    return f.covariance.size > POSITION


cdef inline double silent_for(const Filter* f) noexcept nogil:
    """The time since the last fix."""
    return f.t - f.fixed_at - ROUNDING


cdef inline Nominal in_world(const Filter* f) noexcept nogil:
    cdef Nominal x = f.x
    if f.mode == SEARCHING:
        x.pose.v, x.position = to_world(&f.search, VELOCITY, x.pose.v), to_world(&f.search, POSITION, x.position)
    return x


cdef inline double tilt_variance(const Filter* f) noexcept nogil:
    return (variance_at(&f.covariance, ATTITUDE) + variance_at(&f.covariance, ATTITUDE + 1)) / 2


cdef inline double heading_variance(const Filter* f) noexcept nogil:
    if f.mode == UNSEEDED:
        return held_variance(mean_direction(f.search.evidence))
    return variance_at(&f.covariance, HEADING) + (held_variance(f.search.mean) if f.mode == SEARCHING else 0)


cdef inline Vec attitude_variance(const Filter* f) noexcept nogil:
    """About north, east and down."""
    if f.mode == UNSEEDED:
        return Vec(1, 1, heading_variance(f))
    cdef Vec variance = variances_at(&f.covariance, ATTITUDE)
    cdef const Errors* column = &f.search.column[0]
    cdef double spread = (1 - norm2(f.search.mean)) / 2  # of each part of u, on which tilt depends too
    if f.mode == SEARCHING:
        variance.x += spread * (square(column[0].e[ATTITUDE]) + square(column[1].e[ATTITUDE]))
        variance.y += spread * (square(column[0].e[ATTITUDE + 1]) + square(column[1].e[ATTITUDE + 1]))
        variance.z = heading_variance(f)
    return variance


cdef inline void keep_node(Trajectory* trajectory, const Filter* f, const Config* config) noexcept nogil:
    if trajectory == NULL:
        return
    if trajectory.count == 0 or trajectory.nodes[trajectory.count - 1].t < f.t:
        trajectory.count += 1
    cdef Node* node = trajectory.nodes + trajectory.count - 1
    node.t, node.integral, node.x, node.mode, node.unaided = f.t, f.integral, in_world(f), f.mode, f.unaided
    node.coasting = config.design.unaided.silence < silent_for(f) < INFINITY
    node.heading_known = f.mode == LOCKED and heading_variance(f) < square(config.design.heading.unknown)
    node.excitation = f.excitation.power
    node.step = f.step
    if not trajectory.delay_found:
        trajectory.delay = f.calibration.delay
        trajectory.delay_found = variance_at(&f.covariance, DELAY) < square(config.design.step.window)


cdef inline void sensor_priors(Errors* variances, const Config* config, bint offline) noexcept nogil:
    """The variances of the biases and the calibration, before any data."""
    cdef const Settings* s = &config.settings
    cdef double arm = 0 if config.lever_arm_given else square(s.lever_arm_std)
    clear(variances)
    put_axes(variances, GYRO_BIAS, square(s.gyro_bias_std), square(s.gyro_bias_std))
    put_axes(
        variances, ACCEL_BIAS, square(s.accel_bias_std), square(s.accel_bias_std * config.design.noise.vertical_bias))
    put_axes(variances, GYRO_SCALE, square(s.gyro_scale_std), square(s.gyro_scale_std))
    put_axes(variances, LEVER_ARM, arm, arm)
    variances.e[DELAY], variances.e[POSITION_DELAY] = square(s.delay_std), square(s.delay_std / 3)
    if offline:
        put_axes(variances, ACCEL_SCALE, square(s.accel_scale_std), square(s.accel_scale_std))
        variances.e[CLOCK_DRIFT] = square(s.clock_drift_std)


cdef rare forget_sensors(Filter* f, const Config* config) noexcept nogil:
    cdef Errors priors
    sensor_priors(&priors, config, False)
    memset(f.covariance.row, 0, sizeof(f.covariance.row))
    memset(&f.calibration, 0, sizeof(Calibration))
    f.bias_prior, f.bias_wander = priors.e[GYRO_BIAS], 0
    f.x.bias, f.calibration.lever_arm, f.calibration.delay = Sample(
        zero(), zero()), config.lever_arm, config.first_delay
    if config.first_delay:
        priors.e[DELAY] = min(priors.e[DELAY], square(2 * config.design.step.window))
    cdef int i
    for i in range(ERRORS):
        f.covariance.row[i].e[i] = priors.e[i]


cdef rare loosen_sensors(Filter* f, const Config* config, double fraction) noexcept nogil:
    """Add a fraction of their first variances."""
    cdef Errors priors
    cdef int i
    sensor_priors(&priors, config, False)
    f.bias_wander += fraction * priors.e[GYRO_BIAS]
    for i in range(GYRO_BIAS, LIVE_ERRORS):
        f.covariance.row[i].e[i] += fraction * priors.e[i]


cdef rare unseed(Filter* f, double concentration) noexcept nogil:
    """Give up the attitude, and wait for the pair. `concentration` is what remains known of heading."""
    f.x = in_world(f)
    f.recovering = f.recovering or f.mode != UNSEEDED
    f.mode, f.search.evidence = UNSEEDED, Vec(concentration, 0, 0)
    f.compass.field.known, f.rest.lasted, f.trend = False, 0, zero()
    restart_watchdog(&f.watchdog)


cdef rare begin_search(Filter* f, double concentration) noexcept nogil:
    start_search(&f.search, &f.x, &f.covariance, concentration)
    f.mode = SEARCHING


cdef inline double locking_evidence(const HeadingDesign* design) noexcept nogil:
    """The concentration, about 1/σ², at which the search ends."""
    return 1 / square(design.unknown)


cdef rare start_filter(Filter* f, const Config* config, double t, Pose estimate, Vec std) noexcept nogil:
    """From a zeroed struct. `std` is that of the given attitude; infinite for a guess."""
    cdef const HeadingDesign* design = &config.design.heading
    f.t = f.seeded_at = f.removal.changed_at = t
    f.fixed_at, f.integral, f.x.pose = -INFINITY, Pose(identity(), zero()), estimate
    f.step.velocity.t = f.step.position.t = -INFINITY
    f.covariance.size, f.compass.variance = LIVE_ERRORS, square(design.known)
    start_noise(&f.noise, &config.design.noise)
    start_gate(&f.velocity_gate)
    start_gate(&f.position_gate)
    start_gate(&f.heading_gate)
    forget_sensors(f, config)
    cdef double concentration = 1 / square(std.z) if design.widest < std.z < M_PI / 2 else 0
    if max(std.x, std.y) > config.design.watchdog.lost:
        f.search.evidence.x = locking_evidence(design) if std.z <= design.widest else concentration
        return
    forget(&f.covariance, ATTITUDE, Vec(square(std.x), square(std.y), square(min(std.z, design.widest))))
    if std.z <= design.widest:
        f.mode = LOCKED
    else:
        begin_search(f, concentration)


cdef inline void note_first_sample(Filter* f, Sample sample, Vec rate) noexcept nogil:
    """A fix of that very time finds the antenna already in motion."""
    f.faults.gyro.last, f.faults.accel.last, f.faults.usual = sample.gyro, sample.accel, sample
    f.step.rate, f.swing = rate, rotate(f.x.pose.q, cross(rate, f.calibration.lever_arm))


cdef rare resume_filter(Filter* f, const Config* config, double t) noexcept nogil:
    """Continue after a gap. The attitude is a guess now, and the biases have wandered."""
    cdef const Settings* settings = &config.settings
    cdef double gap = t - f.t
    unseed(f, 1 / (heading_variance(f) + square(config.design.fault.gap_rate * gap)) if f.mode == LOCKED else 0)
    if settings.gyro_bias_std > 0:
        loosen_sensors(f, config, min(square(settings.gyro_bias_walk / settings.gyro_bias_std) * gap, 1))
    f.t, f.integral, f.fixed_at, f.unaided = t, Pose(identity(), zero()), -INFINITY, False
    f.compass.sum, f.compass.count = zero(), 0
    memset(&f.faults, 0, sizeof(Faults))


cdef rare start_again(Filter* f, const Config* config, double concentration) noexcept nogil:
    """After a loss of track. Soon after the seed, or led by a compass, the sensors' errors have taken up part of it."""
    f.compass.misled = f.compass.led and f.compass.variance > square(config.settings.magnetometer_std)
    unseed(f, concentration)
    start_learning(&f.noise.learning, &config.design.noise, 0.5)
    f.noise.vertical_speed = f.noise.height = 1
    if f.compass.misled or f.t - f.seeded_at < config.design.watchdog.proven:
        forget_sensors(f, config)
    else:
        loosen_sensors(f, config, config.design.watchdog.shaken)
