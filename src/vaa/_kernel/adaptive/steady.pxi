# Steady motion: a long rest, a hover or a straight cruise.
#
# It shows nothing of the delay, the lever arm or the gyro's scale, and cannot tell tilt from the accelerometer's level
# bias. Yet the Jacobians move a little with the estimate, and over hours that would pass for information. So those
# states are then only considered, as in Schmidt's filter: their errors count, and no measurement corrects them.

cdef struct Steadiness:
    double spin  # the body's mean rate about the vertical, which may be no more than an error in the gyro's bias
    Vec turn  # its recent turn beyond that
    double lasted


cdef inline bint is_steady(const Steadiness* steadiness, const SteadyDesign* design) noexcept nogil:
    return steadiness.lasted > design.time


cdef inline void follow_steadiness(
    Steadiness* steadiness, const SteadyDesign* design, Vec rate, double coherence, double span
) noexcept nogil:
    """The rate is in the world frame. Noise passes for acceleration now and then, so that must last to count."""
    steadiness.spin += share(span, design.time / 4) * (rate.z - steadiness.spin)
    steadiness.turn = along(
        scale(1 - share(span, design.time), steadiness.turn), span, add_down(rate, -steadiness.spin))
    steadiness.lasted = clamp(
        steadiness.lasted + span * (1 if coherence < design.coherence else -design.undoing), 0, 1.5 * design.time)
    if norm2(steadiness.turn) > square(design.turn):
        steadiness.turn, steadiness.lasted = zero(), 0


cdef inline void unseen_part(double* unseen, const double* e, const Point* point, bint with_spin) noexcept nogil:
    """Those states' part of an error, with the errors of tilt and of position that hide it.

    While heading is sought, the gyro's bias about the vertical is among them.
    """
    cdef Vec vertical = apply_transposed(point.attitude, up())
    cdef Vec bias = apply(point.attitude, load(e + ACCEL_BIAS))
    cdef int further = point.layout.at[POSITION_DELAY]
    clear(unseen, point.layout.size)
    store(unseen + ACCEL_BIAS, apply_transposed(point.attitude, Vec(bias.x, bias.y, 0)))
    store(unseen + ATTITUDE, scale(1 / max(point.geometry.gravity, 1), Vec(bias.y, -bias.x, 0)))
    store(unseen + GYRO_BIAS, scale(with_spin * dot(vertical, load(e + GYRO_BIAS)), vertical))
    store(unseen + GYRO_SCALE, load(e + GYRO_SCALE))
    store(unseen + LEVER_ARM, load(e + LEVER_ARM))
    unseen[DELAY], unseen[CLOCK_DRIFT] = e[DELAY], e[CLOCK_DRIFT]
    if point.layout.position:
        unseen[further] = e[further]
        store(unseen + point.layout.position, sub(
            scale(e[DELAY] + e[further], point.motion.velocity), apply(point.attitude, load(e + LEVER_ARM))))


cdef rare only_consider(Covariance* c, double* gain, Point point, bint with_spin) noexcept nogil:
    """After `reduce`: take the unseen part out of the triple L, and give back the covariance that it took."""
    cdef StateVector[3] space
    cdef double* unseen = <double*>space
    cdef int k, size = point.layout.size
    for k in range(3):
        unseen_part(unseen + k * size, gain + k * size, &point, with_spin)
    add_products(c, 1, unseen, unseen, size)
    add_scaled(gain, -1, unseen, 3 * size)


cdef rare bound_delay(Covariance* c, double* value, const SteadyDesign* design) noexcept nogil:
    """A drift of the clock cannot go on for ever, so the delay's σ stops growing, and its estimate stops moving."""
    cdef double factor = design.delay / sqrt(variance_at(c, DELAY))
    if factor < 1:
        rescale_error(c, DELAY, factor)
        c.row[DELAY].e[DELAY] *= 1 + 1e-6  # or in the end the drift would seem to explain all of it
        value[CLOCK_DRIFT] *= factor
