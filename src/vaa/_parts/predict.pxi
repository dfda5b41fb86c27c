# The predict flow X̂ ← exp(hG) X̂ exp(hU): all the work that is done for each IMU sample, in both observers.
#
# The right factors gather in the IMU's integral W (history.pxi). The left ones commute, and a correction changes only
# a constant Placement, so that X̂(t) = exp((t - t₀) G) · placement · W(t).

cdef enum:
    BLOCK = 128  # samples; the arrays of one block stay in the first-level cache
    MOST_LANES = 8  # doubles in the widest vector
    SLOTS = MOST_LANES + BLOCK

cdef struct Sample:
    Vec gyro, accel

cdef struct Twist:  # hU
    Vec phi, u

cdef struct Placement:
    double t
    Pose pose

cdef struct Block:  # one array for each component, so that a loop over time uses whole vectors
    double pose[2][7][SLOTS]  # a pass reads one and writes the other. Sample i is in slot MOST_LANES + i
    double sample[6][SLOTS]


cdef inline Sample less(Sample sample, Sample bias) noexcept nogil:
    return Sample(sub(sample.gyro, bias.gyro), sub(sample.accel, bias.accel))


cdef inline Twist twist(Sample before, Sample now, double h, bint coning) noexcept nogil:
    """The paper holds rate and force constant over a step. With `coning` they change at the slope since the last."""
    cdef Twist result = Twist(scale(h, now.gyro), scale(h, now.accel))
    cdef double weight = h * h * (1. / 12)
    if coning:
        result.phi = along(result.phi, weight, cross(before.gyro, now.gyro))
        result.u = along(result.u, weight, add(cross(before.gyro, now.accel), cross(before.accel, now.gyro)))
    return result


cdef inline Row integrate_one(Row last, double t, Sample before, Sample now, bint coning) noexcept nogil:
    cdef Twist step = twist(before, now, t - last.t, coning)
    cdef Pose pose = compose(last.pose, exp_pose(step.phi, step.u))
    return Row(t, Pose(renormalise(pose.q), pose.v))


cdef inline Sample load_sample(const double* p) noexcept nogil:
    return Sample(part(p, 0, SLOTS), part(p, 3, SLOTS))


cdef inline void store_sample(double* p, Sample sample) noexcept nogil:
    put_part(p, 0, SLOTS, sample.gyro)
    put_part(p, 3, SLOTS, sample.accel)


cdef inline Sample exponentials(
    Block* block, const double* t, const double* gyro, const double* accel, Py_ssize_t count,
    Sample before, Sample bias, bint coning,
) noexcept nogil:
    """Put exp(hU) of each sample into block.pose[0]. `t[-1]` is the stamp before them. Returns the last, less the bias.

    They do not depend on the state, and the series has no branch, so the loops are vectorised.
    """
    cdef double* samples = &block.sample[0][MOST_LANES]
    cdef double* steps = &block.pose[0][0][MOST_LANES]
    cdef Py_ssize_t i, large = 0
    cdef Twist step
    cdef Sample now
    if coning:
        store_sample(samples - 1, before)
        for i in range(count):
            store_sample(samples + i, less(Sample(load(gyro + 3 * i), load(accel + 3 * i)), bias))
    for i in range(count):
        now = load_sample(samples + i) if coning else Sample(load(gyro + 3 * i), load(accel + 3 * i))
        step = twist(load_sample(samples + i - 1) if coning else now, now, t[i] - t[i - 1], coning)
        large += norm2(step.phi) > SMALL_ANGLE2
        store_pose(steps + i, SLOTS, exp_with(small_series(norm2(step.phi)), step.phi, step.u))
    for i in range(count if large else 0):
        now = load_sample(samples + i) if coning else Sample(load(gyro + 3 * i), load(accel + 3 * i))
        step = twist(load_sample(samples + i - 1) if coning else now, now, t[i] - t[i - 1], coning)
        if norm2(step.phi) > SMALL_ANGLE2:
            store_pose(steps + i, SLOTS, exp_pose(step.phi, step.u))
    return less(Sample(load(gyro + 3 * (count - 1)), load(accel + 3 * (count - 1))), bias)


cdef inline void compose_lagged(double* out, const double* a, const double* b, Py_ssize_t lag, Py_ssize_t count) noexcept nogil:
    """out[i] ← a[i - lag] b[i]"""
    cdef Py_ssize_t i
    for i in range(count):
        store_pose(out + i, SLOTS, compose(load_pose(a + i - lag, SLOTS), load_pose(b + i, SLOTS)))


cdef inline void fill_before(double* poses, Py_ssize_t count, Pose pose) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        store_pose(poses - count + i, SLOTS, pose)


cdef inline const double* accumulate(Block* block, Pose start, Py_ssize_t count, int lanes) noexcept nogil:
    """W[i] = W[i - 1] · step[i] is one long chain. With products of `lanes` steps it is that many, side by side."""
    cdef double* a = &block.pose[0][0][MOST_LANES]
    cdef double* b = &block.pose[1][0][MOST_LANES]
    count = (count + lanes - 1) & -lanes
    if lanes > 1:
        fill_before(a, lanes, Pose(identity(), zero()))
        fill_before(b, lanes, Pose(identity(), zero()))
        compose_lagged(b, a, a, 1, count)
        compose_lagged(a, b, b, 2, count)
    if lanes > 4:
        compose_lagged(b, a, a, 4, count)
        a, b = b, a
    fill_before(b, lanes, start)
    compose_lagged(b, b, a, lanes, count)
    return b


cdef inline Placement placement_of(Pose estimate, double t, Pose integral) noexcept nogil:
    """The placement that gives this estimate at time t."""
    cdef Quat q = renormalise(mul(estimate.q, conjugate(integral.q)))
    return Placement(t, Pose(q, sub(estimate.v, rotate(q, integral.v))))


cdef inline Pose placed(Placement placement, double gravity, double t, Pose integral) noexcept nogil:
    """X̂(t)"""
    return Pose(
        mul(placement.pose.q, integral.q),
        add(fall(placement.pose.v, gravity * (t - placement.t)), apply(matrix(placement.pose.q), integral.v)),
    )


cdef inline void write_rows(
    double* quaternion, double* velocity, const double* t, const double* integrals, Py_ssize_t stride, Py_ssize_t count,
    Placement placement, double gravity,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        store_quat(quaternion + 4 * i, placed(placement, gravity, t[i], load_pose(integrals + i, stride)).q)
    for i in range(count):
        store(velocity + 3 * i, placed(placement, gravity, t[i], load_pose(integrals + i, stride)).v)
