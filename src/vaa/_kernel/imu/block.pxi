# The predict flow for a block of samples, in loops that the compiler can vectorise across time.

cdef enum:
    BLOCK = 128  # samples; the arrays of one block stay in the first-level cache
    MOST_LANES = 8  # doubles in the widest vector
    SLOTS = MOST_LANES + BLOCK

cdef struct Block:  # one array for each component, so that a loop over time uses whole vectors
    double pose[2][7][SLOTS]  # a pass reads one and writes the other. Sample i is in slot MOST_LANES + i
    double sample[6][SLOTS]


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


cdef inline void multiply_lagged(double* out, double* turns, Py_ssize_t lag, Py_ssize_t count) noexcept nogil:
    """out[i] ← turns[i - lag] · turns[i]"""
    cdef Py_ssize_t i
    for i in range(lag):
        store_turn(turns - lag + i, SLOTS, identity())
    for i in range(count):
        store_turn(out + i, SLOTS, mul(load_turn(turns + i - lag, SLOTS), load_turn(turns + i, SLOTS)))


cdef inline void chain(Block* block, Unshared history, Pose start, Py_ssize_t count, int lanes) noexcept nogil:
    """Put W[i] = W[i - 1] · step[i] into the history's rows.

    That is one long chain. With the products of `lanes` steps it is that many, side by side.
    """
    cdef double* steps = &block.pose[0][0][MOST_LANES]
    cdef double* sums = &block.pose[1][0][MOST_LANES]
    cdef double* halves = sums if lanes == 4 else steps  # products of lanes / 2 steps
    cdef double* turns = steps if lanes == 4 else sums
    cdef Py_ssize_t i, k, half = lanes // 2, padded = (count + lanes - 1) & -lanes
    cdef Pose w = start
    if lanes > 2:
        multiply_lagged(sums, steps, 1, padded)
    if lanes > 4:
        multiply_lagged(steps, sums, 2, padded)
    for i in range(-half, 0):
        store_turn(halves + i, SLOTS, identity())
    for i in range(-lanes, 0):
        store_turn(turns + i, SLOTS, start.q)
        put_part(sums + i, 4, SLOTS, start.v)

    for i in range(count):
        w.q = load_turn(halves + i, SLOTS)
        if half:
            w.q = mul(load_turn(halves + i - half, SLOTS), w.q)
        w.q = mul(load_turn(turns + i - lanes, SLOTS), w.q)
        store_turn(turns + i, SLOTS, w.q)
        store_turn(history + i, COLUMN, w.q)
    for i in range(padded):
        put_part(steps + i, 4, SLOTS, rotate(load_turn(turns + i - 1, SLOTS), part(steps + i, 4, SLOTS)))
    for i in range(count):
        w.v = part(steps + i, 4, SLOTS)
        for k in range(1, lanes):  # in front of the first there are zeros
            w.v = add(w.v, part(steps + i - k, 4, SLOTS))
        w.v = add(w.v, part(sums + i - lanes, 4, SLOTS))
        put_part(sums + i, 4, SLOTS, w.v)
        put_part(history + i, 4, COLUMN, w.v)


cdef inline Sample integrate_block(
    Block* block, History* history, const double* t, const double* gyro, const double* accel, Py_ssize_t count,
    Sample before, Sample bias, bint coning, int lanes,
) noexcept nogil:
    """Put W at these samples into the rows after the history's end, which stays. Returns the last, less the bias."""
    cdef double* rows = place_of(history, history.end)
    if coning:  # each call has loops of its own
        before = exponentials(block, t, gyro, accel, count, before, bias, True)
    else:
        before = exponentials(block, t, gyro, accel, count, before, bias, False)
    vaa_fetch(t + BLOCK, count * sizeof(double))  # the next block's input
    vaa_fetch(gyro + 3 * count, count * sizeof(Vec))
    vaa_fetch(accel + 3 * count, count * sizeof(Vec))
    chain(block, rows, newest(history).pose, count, lanes)
    memcpy(rows + 7 * COLUMN, t, count * sizeof(double))
    store_turn(rows + count - 1, COLUMN, renormalise(load_turn(rows + count - 1, COLUMN)))
    return before


cdef inline void write_rows(
    double* quaternion, double* velocity, const double* t, const double* history, Py_ssize_t count,
    Placement placement, double gravity,
) noexcept nogil:
    """Write X̂ for each of the history's rows. It is affine in W and t, so a row is a sum of whole vectors.

    Velocity is written four wide too. The next row overwrites the fourth, and the last row is left to the caller.
    """
    cdef double[5][4] turn, speed
    cdef Py_ssize_t i
    cdef Pose w
    memset(turn, 0, sizeof(turn))
    memset(speed, 0, sizeof(speed))
    for i in range(4):
        w = Pose(Quat(i == 0, i == 1, i == 2, i == 3), Vec(i == 0, i == 1, i == 2))
        w = placed(Placement(0, Pose(placement.pose.q, zero())), gravity, i == 3, w)
        store_quat(turn[i], w.q)
        store(speed[i], w.v)
    store(speed[4], placement.pose.v)
    for i in range(count - 1):
        vaa_fetch(quaternion + 4 * (i + BLOCK), 1)
        vaa_fetch(velocity + 3 * (i + BLOCK), 1)
        w = load_pose(history + i, COLUMN)
        vaa_combine(quaternion + 4 * i, turn, w.q.w, w.q.x, w.q.y, w.q.z)
        vaa_combine(velocity + 3 * i, speed, w.v.x, w.v.y, w.v.z, t[i] - placement.t)
