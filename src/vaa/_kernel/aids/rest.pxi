# At rest, the gyro reads its own bias. Gravity shows that about the level axes anyway; this gives the third.

cdef Vec observe_rest(const Observation* rest, const Point* point, Jacobian* h) noexcept nogil:
    """The value is the gyro's mean rate. The axis is the steady force's, which shares no error with the state."""
    cdef Vec vertical = unit(point.motion.steady.accel)
    put_columns(h, GYRO_BIAS, single_row(vertical))
    return Vec(dot(vertical, sub(rest.value, load(point.value + GYRO_BIAS))), 0, 0)


cdef bint prepare_rest(Filter* f, const Config* config, Observation* rest, double std, double since) noexcept nogil:
    """Rest is no speed by the fixes, and a steady rate.

    If the bias cannot explain that rate, it is a turn on the spot.
    """
    cdef const Design* design = &config.design
    cdef const Interval* interval = &f.step.interval
    cdef double span = interval.span, memory = design.rest.time / 2
    if span <= 0 or norm2(f.step.motion.steady.accel) < 1:
        f.rest.lasted = 0
        return False
    cdef Vec rate = scale(1 / span, add(rotation_of(interval.increment.q), interval.removed.gyro))
    cdef double white = min(f.noise.roughness.gyro, square(2 * design.noise.plain_gyro))
    cdef bint steady = norm2(sub(rate, f.rest.rate)) <= 3 * design.gate.outlier * white / span
    f.rest.rate = toward(f.rest.rate, share(span, min(memory, f.rest.lasted)), rate)
    if not steady:
        f.rest.lasted = 0
        return False
    if f.rest.lasted == 0:
        f.rest.turn, f.rest.time, f.rest.earlier_time = zero(), 0, 0
    f.rest.turn, f.rest.time, f.rest.lasted = along(f.rest.turn, span, rate), f.rest.time + span, f.rest.lasted + span
    if f.rest.time < design.rest.time:
        return False

    # A turn begins before it shows, so a stretch counts only once another has followed it.
    cdef Vec vertical
    cdef double time = f.rest.earlier_time, end = f.rest.lasted - f.rest.time
    if time > 0:
        rest.value = scale(1 / time, f.rest.earlier_turn)
        rest.variance.x = max(f.noise.gyro, white) / time
        f.monitors[rest.aid].systematic = square(design.rest.hidden) / (time * (2 * end - time))
        vertical = unit(f.step.motion.steady.accel)
        if square(dot(sub(rest.value, vector_at(f, GYRO_BIAS)), vertical)) > design.gate.outlier * (
            dot(vertical, apply(block_at(&f.covariance, GYRO_BIAS), vertical)) + max(f.noise.gyro, white) / time
        ):
            f.monitors[rest.aid].disturbed = True
    f.rest.earlier_turn, f.rest.earlier_time, f.rest.turn, f.rest.time = f.rest.turn, f.rest.time, zero(), 0
    return time > 0


cdef int REST_AID = register("rest", observe_rest, prepare_rest)
