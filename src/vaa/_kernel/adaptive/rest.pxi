# At rest, the gyro reads its own bias. Gravity shows that about the level axes anyway; this gives the third.

cdef rare end_rest(Filter* f, const RestDesign* design) noexcept nogil:
    """A slow turn on the spot may have passed for rest, the more likely the shorter it was. So the bias keeps its new
    value, and gets back a share of the variance that it had before."""
    cdef double doubted = 5 * design.time / (5 * design.time + f.rest.lasted), more
    cdef Vec vertical = rotate(conjugate(f.x.pose.q), up())
    cdef int i
    for i in range(3):
        more = f.rest.variance * doubted * square(doubted) * fabs(component(vertical, i))
        f.covariance.row[GYRO_BIAS + i].e[GYRO_BIAS + i] += more
        f.step.variances.e[GYRO_BIAS + i] += more
    f.rest.variance = 0


cdef inline void take_rest(Filter* f, const Config* config) noexcept nogil:
    """Rest is no speed by the fixes, a steady rate, and one that the bias can explain: a turn is not taken for it."""
    cdef const Design* design = &config.design
    cdef const Interval* interval = &f.step.interval
    cdef Rest* rest = &f.rest
    cdef double span = interval.span, memory = design.rest.time / 2
    if span <= 0 or f.t == rest.seen_at:
        return
    cdef Vec rate = scale(1 / span, add(rotation_of(interval.increment.q), interval.removed.gyro)), vertical
    cdef double white = min(f.noise.roughness.gyro, square(2 * design.noise.plain_gyro)), variance
    cdef bint still = norm2(sub(rate, rest.rate)) <= 3 * design.gate.outlier * white / span
    rest.rate, rest.seen_at = toward(rest.rate, share(span, min(memory, rest.lasted)), rate), f.t
    if still and horizontal2(in_world(f).pose.v) < square(design.rest.speed):
        vertical = rotate(conjugate(f.x.pose.q), up())
        variance = dot(vertical, apply(block_at(&f.covariance, GYRO_BIAS), vertical))
        still = square(dot(sub(rest.rate, f.x.bias.gyro), vertical)) <= design.gate.outlier * (
            variance + white / min(2 * memory, rest.lasted + span))
    else:
        still = False
    if not still:
        if rest.variance > 0:
            end_rest(f, &design.rest)
        rest.lasted = 0
        return

    rest.lasted += span
    if rest.lasted > design.rest.time and f.noise.gyro > 0:
        rest.variance = max(rest.variance, variance)
        f.step.rest = Reading(vertical, dot(rate, vertical), max(f.noise.gyro, white) / span)
        fuse_one(f, config, bias_row(vertical), dot(sub(rate, f.x.bias.gyro), vertical), f.step.rest.variance)
