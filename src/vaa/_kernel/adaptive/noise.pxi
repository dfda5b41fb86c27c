# The noise that the filter assumes: the settings, changed by what the samples and the innovations show.

cdef inline double grade(const Filter* f, const Design* design) noexcept nogil:
    """The share of the settings' variances that applies. Smooth samples show a fine IMU, unless the fixes disagree."""
    cdef double rough = max(
        f.roughness.gyro / square(design.plain_gyro), f.roughness.accel / square(design.plain_accel))
    return min(max(rough, design.finest) * max(f.scale, 1), 1)


cdef inline double from_roughness(double rough, double white, double vibration) noexcept nogil:
    """Up to `white` it may be the sensor's noise. Beyond, it is vibration, of which most cancels in the integral."""
    return min(rough, square(white)) + square(vibration) * max(rough - square(white), 0)


cdef inline double gyro_density(const Filter* f, const Config* config, const Interval* interval) noexcept nogil:
    cdef const Settings* settings = &config.settings
    cdef double rate2 = 4 * norm2(imaginary(interval.increment.q)) / square(interval.span) if interval.span > 0 else 0
    return (
        grade(f, &config.design) * (square(settings.gyro_noise) + square(settings.gyro_rate_noise) * rate2)
        + from_roughness(f.roughness.gyro, config.design.white_gyro, settings.gyro_vibration)
    )


cdef inline double unaided_force2(const Filter* f, const Design* design) noexcept nogil:
    return square(design.calm) + min(f.excitation2, square(design.rough))


cdef inline Noise noise_over(const Filter* f, const Config* config, const Interval* interval) noexcept nogil:
    cdef const Settings* settings = &config.settings
    cdef double span = interval.span, part = grade(f, &config.design)
    cdef double walk = part * square(settings.accel_bias_walk) * span
    cdef double accel = f.scale * (
        part * (square(settings.accel_noise) + square(settings.accel_manoeuvre_noise) * f.excitation2)
        + from_roughness(f.roughness.accel, config.design.white_accel, settings.accel_vibration)
    )
    cdef double wander = unaided_force2(f, &config.design) * config.design.wander if f.unaided else 0
    return Noise(
        gyro_density(f, config, interval) * span, (accel + wander) * span, (accel * f.vertical_scale + wander) * span,
        part * square(settings.gyro_bias_walk) * span, walk, walk * square(config.design.vertical_bias_ratio),
    )


cdef inline void follow_excitation(Filter* f, const Design* design, Vec force, double span) noexcept nogil:
    """`force` is the integral over `span`."""
    f.force_fast = along(scale(1 - share(span, design.force_fast), f.force_fast), 1 / (span + design.force_fast), force)
    f.force_slow = toward(f.force_slow, share(span, design.force_slow), f.force_fast)
    f.excitation2 += share(span, design.excitation_memory) * (
        horizontal2(sub(f.force_fast, f.force_slow)) - f.excitation2)


cdef inline double level_force2(const Filter* f, const Design* design) noexcept nogil:
    """The square of the horizontal acceleration that could reveal heading."""
    return 0 if f.unaided else f.excitation2 + max(horizontal2(f.force_slow) - square(design.calm), 0)


cdef inline double coupling(const Filter* f, const Design* design) noexcept nogil:
    """How much of the horizontal force is real. At rest it is noise, which would seem to reveal heading."""
    cdef double level2 = level_force2(f, design)
    return level2 / (level2 + square(design.quiet))


cdef inline double trust(const Filter* f, const Design* design) noexcept nogil:
    """How much of it counts where heading is first found: in the search, and in the smoother.

    A multirotor that holds its position flies against the errors of the fixes, which shows a heading 180° off. Samples
    as smooth as a fine IMU's do not come from one.
    """
    cdef double level4 = square(level_force2(f, design))
    return coupling(f, design) * level4 / (level4 + square(square(design.hover) * grade(f, design)))


cdef inline Noise shaken(Noise noise, const Config* config) noexcept nogil:
    """With the doubt about the biases that an impact or a loss of track adds."""
    cdef double accel = square(config.design.shake * config.settings.accel_bias_std)
    noise.gyro_bias += square(config.design.shake * config.settings.gyro_bias_std)
    noise.horizontal_bias += accel
    noise.vertical_bias += accel * square(config.design.vertical_bias_ratio)
    return noise


cdef inline double rescale(double factor, const Design* design, double span, double normalised) noexcept nogil:
    factor *= 1 + share(span, design.scale_memory) * (min(normalised, design.scale_clip) / design.scale_target - 1)
    return clamp(factor, design.least_scale, design.most_scale)


cdef inline double inflation(double normalised, const Design* design) noexcept nogil:
    """By how much an outlier's innovation variance grows. The further out it is, the less it pulls."""
    return square(max(normalised / design.outlier, 1))
