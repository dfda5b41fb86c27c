# The noise that the filter assumes: the settings, changed by what the samples and the innovations show.

cdef struct Roughness:  # the white noise that the changes from sample to sample amount to
    double gyro  # rad²/s
    double accel  # m²/s³

cdef struct Noise:
    Roughness roughness
    Learning learning
    double vertical_speed, height  # factors on the vertical variances, which keep their innovations in size
    double position_variance  # as the last position reported it
    double gyro, accel  # the densities in use, squared


cdef inline bint measure_roughness(
    Roughness* result, const History* history, const Design* design, int64_t n, double since
) noexcept nogil:
    """From the mean rate and force in the windows up to row n that end after `since`. False if there are too few.

    Vibration that is aliased looks like noise here, and it harms the integral as noise does; smooth motion does not.
    White noise of density N gives second differences of means over h a mean square of 6 N²/h on each of three axes.
    """
    if n - history.first < 3:
        return False
    cdef const double* before = place_of(history, n)
    cdef double end = before[7 * COLUMN], start = end, rate
    cdef int64_t stride = <int64_t>clamp(2 * design.step.window / (end - row(history, n - 2).t) + 0.25, 1, MOST_ROWS)
    cdef Wide[COLUMNS] after, last, last_change, sums
    cdef Wide earlier, mean, change, bend
    cdef int i, count = 0
    for i in range(COLUMNS // WIDTH):
        after[i] = vaa_gather(before + i * WIDTH * COLUMN, COLUMN)
        last[i] = last_change[i] = sums[i] = 0 * after[i]
    while n - stride >= history.first and (count < 3 or start > since):
        n -= stride
        before = place_of(history, n)
        if before[7 * COLUMN] < since - design.step.longest:
            break
        rate = 1 / (start - before[7 * COLUMN])
        for i in range(COLUMNS // WIDTH):
            earlier = vaa_gather(before + i * WIDTH * COLUMN, COLUMN)
            mean = (after[i] - earlier) * rate
            change = mean - last[i]
            bend = change - last_change[i]
            if count >= 2:
                sums[i] += bend * bend
            after[i], last[i], last_change[i] = earlier, mean, change
        start, count = before[7 * COLUMN], count + 1
    if count < 3:
        return False
    # dq/dt is half as long as the rate, and dv/dt is the specific force in a frame that does not turn.
    cdef const double* total = <double*>sums
    rate = (end - start) / (18 * count * (count - 2))
    result[0] = Roughness(
        4 * (total[0] + total[1] + total[2] + total[3]) * rate, (total[4] + total[5] + total[6]) * rate)
    return True


cdef inline void start_noise(Noise* noise, const NoiseDesign* design) noexcept nogil:
    noise.roughness = Roughness(square(design.plain_gyro), square(design.plain_accel))
    noise.vertical_speed = noise.height = 1
    start_learning(&noise.learning, design, 0)


cdef inline void follow_roughness(Noise* noise, const Design* design, Roughness now, double span) noexcept nogil:
    cdef double fresh = share(span, design.heading.fast)
    noise.roughness.gyro += fresh * (now.gyro - noise.roughness.gyro)
    noise.roughness.accel += fresh * (now.accel - noise.roughness.accel)


cdef inline double from_roughness(double rough, double plain, double vibration) noexcept nogil:
    """Up to that of a plain sensor it may be noise. Beyond, it is vibration, of which most cancels in the integral."""
    return min(rough, square(plain)) + square(vibration) * max(rough - square(plain), 0)


cdef inline Roughness white_noise(const Noise* noise, const Config* config) noexcept nogil:
    """The squared densities of what the samples' roughness leaves in their integral."""
    cdef const NoiseDesign* design = &config.design.noise
    return Roughness(
        from_roughness(noise.roughness.gyro, design.plain_gyro, config.settings.gyro_vibration),
        from_roughness(noise.roughness.accel, design.plain_accel, config.settings.accel_vibration))


cdef inline void process_noise(
    double* variances, Levels* learned, Noise* noise, const Config* config, const Layout* layout, const double* walk,
    const Transition* f, double excitation,
) noexcept nogil:
    """The variances that a step adds, and the part of each source in them.

    `walk` has those of the table, each second.
    """
    cdef const Settings* settings = &config.settings
    cdef const NoiseDesign* design = &config.design.noise
    cdef const Levels* factor = &noise.learning.factor
    cdef Roughness rough = noise.roughness, measured = white_noise(noise, config)
    # Smooth samples have little white noise. They say nothing of how the biases wander.
    cdef double white = clamp(
        max(rough.gyro / square(design.plain_gyro), rough.accel / square(design.plain_accel)), design.finest, 1)
    # A gyro that predicts worse than expected does so when it turns, or is a plain one after all.
    cdef double turning = square(settings.gyro_rate_noise) * norm2(f.mean.gyro), worse = factor.of[GYRO_NOISE] - 1
    noise.gyro = max(worse, 0) * (turning + square(design.plain_gyro / 2)) + (1 + min(worse, 0)) * (
        white * square(settings.gyro_noise) + turning + measured.gyro)
    noise.accel = factor.of[ACCEL_NOISE] * (
        white * (square(settings.accel_noise) + square(settings.accel_manoeuvre_noise) * excitation) + measured.accel)
    memset(learned, 0, sizeof(Levels))
    learned.of[BIAS_WALK] = factor.of[BIAS_WALK] * square(settings.gyro_bias_walk) * f.span
    learned.of[GYRO_NOISE], learned.of[ACCEL_NOISE] = noise.gyro * f.span, noise.accel * f.span
    learned.of[POSITION_WANDER] = factor.of[POSITION_WANDER] * noise.position_variance * f.span / design.wander_time

    cdef double speed = learned.of[ACCEL_NOISE], wander = learned.of[POSITION_WANDER] + speed * square(f.span) / 12
    cdef int i
    set_scaled(variances, f.span, walk, layout.size)
    store(variances + ATTITUDE, all_axes(learned.of[GYRO_NOISE]))
    store(variances + VELOCITY, Vec(speed, speed, speed * noise.vertical_speed))
    for i in range(GYRO_BIAS, GYRO_SCALE):
        variances[i] *= factor.of[BIAS_WALK]
    if layout.position:
        store(variances + layout.position, Vec(wander, wander, wander * noise.height))


cdef inline void note_position(Noise* noise, const Config* config, double reported, double span) noexcept nogil:
    """Of a position with that σ, which comes `span` after the last.

    A reported σ is mostly wander. Positions that report none may be motion capture's, which the live filter must learn
    soon.
    """
    noise.position_variance = square(reported if reported > 0 else config.settings.position_std)
    noise.learning.fitting = config.design.noise.fitting * (1 if reported > 0 or config.offline else 0.1)
    cdef double least = config.design.noise.least_position / (span * noise.position_variance)
    if noise.learning.factor.of[POSITION_NOISE] < least:
        noise.learning.factor.of[POSITION_NOISE], noise.learning.level.of[POSITION_NOISE] = least, log(least)


cdef inline Vec fix_variance(const Noise* noise, const Config* config, int aid, Vec reported) noexcept nogil:
    """From the horizontal and vertical σ in the x and z of `reported`, which are 0 or NaN where there is none."""
    cdef const NoiseDesign* design = &config.design.noise
    cdef double std, factor, vertical
    if aid == VELOCITY_AID:
        std = max(reported.x, design.least_velocity_std) if reported.x > 0 else config.settings.velocity_std
        factor, vertical = noise.learning.factor.of[VELOCITY_NOISE], noise.vertical_speed
    else:
        std = reported.x if reported.x > 0 else config.settings.position_std
        factor, vertical = noise.learning.factor.of[POSITION_NOISE], noise.height
    cdef double down = reported.z if reported.z > 0 else std * design.vertical_fix
    return scale(factor, Vec(square(std), square(std), square(down) * vertical))


cdef inline void learn_vertical(
    Noise* noise, const NoiseDesign* design, int aid, double normalised, double span
) noexcept nogil:
    cdef double* factor = &noise.vertical_speed if aid == VELOCITY_AID else &noise.height
    factor[0] = clamp(
        factor[0] * (
            1 + share(span, design.vertical_memory) * (normalised - 1)), design.least_vertical, 1 / design.finest)
