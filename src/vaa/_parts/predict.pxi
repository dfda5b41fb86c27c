# The predict flow X̂ ← exp(hG) X̂ exp(hU): all the work that is done for each IMU sample, in both observers.
#
# The right factors gather in the IMU's integral W (history.pxi). The left ones commute, and a correction changes only
# a constant Placement, so that X̂(t) = exp((t - t₀) G) · placement · W(t).

cdef enum:
    BLOCK = 128  # samples; the arrays of one block stay in the first-level cache

cdef struct Sample:
    Vec gyro, accel

cdef struct Twist:  # hU
    Vec phi, u

cdef struct Placement:
    double t
    Pose pose

cdef struct Block:  # one array for each component, so that a loop over time uses whole vectors
    double h[BLOCK]
    double sample[6][BLOCK + 1]  # the first is the last of the block before
    double angle2[BLOCK]
    double step[7][BLOCK]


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


cdef inline void integrate_one(Row* out, Row last, double t, Sample before, Sample now, bint coning) noexcept nogil:
    cdef Twist step = twist(before, now, t - last.t, coning)
    cdef Pose pose = compose(last.pose, exp_pose(step.phi, step.u))
    out[0] = Row(t, Pose(renormalise(pose.q), pose.v))


cdef inline Sample sample_in(const Block* block, Py_ssize_t i) noexcept nogil:
    return Sample(
        Vec(block.sample[0][i], block.sample[1][i], block.sample[2][i]),
        Vec(block.sample[3][i], block.sample[4][i], block.sample[5][i]),
    )


cdef inline void put_sample(Block* block, Py_ssize_t i, Sample s) noexcept nogil:
    block.sample[0][i], block.sample[1][i], block.sample[2][i] = s.gyro.x, s.gyro.y, s.gyro.z
    block.sample[3][i], block.sample[4][i], block.sample[5][i] = s.accel.x, s.accel.y, s.accel.z


cdef inline Pose step_in(const Block* block, Py_ssize_t i) noexcept nogil:
    return Pose(
        Quat(block.step[0][i], block.step[1][i], block.step[2][i], block.step[3][i]),
        Vec(block.step[4][i], block.step[5][i], block.step[6][i]),
    )


cdef inline void put_step(Block* block, Py_ssize_t i, Pose p) noexcept nogil:
    block.step[0][i], block.step[1][i], block.step[2][i], block.step[3][i] = p.q.w, p.q.x, p.q.y, p.q.z
    block.step[4][i], block.step[5][i], block.step[6][i] = p.v.x, p.v.y, p.v.z


cdef inline void small_steps(Block* block, Py_ssize_t count, bint coning) noexcept nogil:
    """The exponentials do not depend on the state, and the series has no branch, so this loop is vectorised."""
    cdef Py_ssize_t i
    cdef Twist step
    for i in range(count):
        step = twist(sample_in(block, i), sample_in(block, i + 1), block.h[i], coning)
        block.angle2[i] = norm2(step.phi)
        put_step(block, i, exp_with(small_series(norm2(step.phi)), step.phi, step.u))


cdef inline Sample integrate_block(
    Row* out, Row last, const double* t, const double* gyro, const double* accel, Py_ssize_t count,
    Sample before, Sample bias, bint coning,
) noexcept nogil:
    """`integrate_one` for up to BLOCK samples. Returns the last sample, less the bias."""
    cdef Block block
    cdef Py_ssize_t i
    cdef Twist large
    cdef Pose pose = last.pose, step

    put_sample(&block, 0, before)
    block.h[0] = t[0] - last.t
    for i in range(1, count):
        block.h[i] = t[i] - t[i - 1]
    for i in range(count):
        put_sample(&block, i + 1, less(Sample(load(gyro + 3 * i), load(accel + 3 * i)), bias))
    if coning:  # one loop for each case
        small_steps(&block, count, True)
    else:
        small_steps(&block, count, False)

    for i in range(count):
        if block.angle2[i] > SMALL_ANGLE2:
            large = twist(sample_in(&block, i), sample_in(&block, i + 1), block.h[i], coning)
            put_step(&block, i, exp_pose(large.phi, large.u))
    for i in range(count):
        pose = compose(pose, step_in(&block, i))
        out[i] = Row(t[i], pose)
    out[count - 1].pose.q = renormalise(pose.q)
    return sample_in(&block, count)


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
    double* quaternion, double* velocity, const Row* rows, Py_ssize_t count, Placement placement, double gravity
) noexcept nogil:
    cdef Py_ssize_t i
    cdef Pose estimate
    for i in range(count):
        estimate = placed(placement, gravity, rows[i].t, rows[i].pose)
        store_quat(quaternion + 4 * i, estimate.q)
        store(velocity + 3 * i, estimate.v)
