# The predict flow for a block of samples, in loops that the compiler can vectorise across time.

cdef enum:
    BLOCK = 128  # samples; the arrays of one block stay in the first-level cache
    AHEAD = 128  # samples by which memory is fetched before its use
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


cdef inline int64_t bits_of(double x) noexcept nogil:
    """They have its sign. Compilers gather signs in a vector for SSE2, where they will not count comparisons."""
    cdef int64_t bits
    memcpy(&bits, &x, sizeof(bits))
    return bits


cdef inline Sample exponentials(
    Block* block, const double* t, const double* gyro, const double* accel, Py_ssize_t count,
    Sample before, Sample bias, bint coning,
) noexcept nogil:
    """Put exp(hU) of each sample into block.pose[0]. `t[-1]` is the stamp before them. Returns the last, less the bias.

    They do not depend on the state, and the series has no branch, so the loops are vectorised.
    """
    cdef double* samples = &block.sample[0][MOST_LANES]
    cdef double* steps = &block.pose[0][0][MOST_LANES]
    cdef Py_ssize_t i
    cdef int64_t large = 0  # negative once an angle is beyond the series
    cdef Twist step
    cdef Sample now
    if coning:
        store_sample(samples - 1, before)
        for i in range(count):
            store_sample(samples + i, less(sample_at(gyro, accel, i), bias))
    for i in range(count):
        now = load_sample(samples + i) if coning else sample_at(gyro, accel, i)
        step = twist(load_sample(samples + i - 1) if coning else now, now, t[i] - t[i - 1], coning)
        large |= bits_of(SMALL_ANGLE2 - norm2(step.phi))
        store_pose(steps + i, SLOTS, exp_with(small_series(norm2(step.phi)), step.phi, step.u))
    for i in range(count if large < 0 else 0):
        now = load_sample(samples + i) if coning else sample_at(gyro, accel, i)
        step = twist(load_sample(samples + i - 1) if coning else now, now, t[i] - t[i - 1], coning)
        if norm2(step.phi) > SMALL_ANGLE2:
            store_pose(steps + i, SLOTS, exp_pose(step.phi, step.u))
    return less(sample_at(gyro, accel, count - 1), bias)


cdef inline Py_ssize_t padded(Py_ssize_t count, int lanes) noexcept nogil:
    """Up to whole vectors, for the loops that stay within the block."""
    return (count + lanes - 1) & -lanes


cdef inline void multiply_lagged(double* out, double* turns, Py_ssize_t lag, Py_ssize_t count) noexcept nogil:
    """out[i] ← turns[i - lag] · turns[i]"""
    cdef Py_ssize_t i
    for i in range(lag):
        store_turn(turns - lag + i, SLOTS, identity())
    vaa_stored(turns)
    for i in range(count):
        store_turn(out + i, SLOTS, mul(load_turn(turns + i - lag, SLOTS), load_turn(turns + i, SLOTS)))


cdef inline double* chain_turns(Block* block, Unshared history, Quat start, Py_ssize_t count, int lanes) noexcept nogil:
    """Put the attitude of W[i] = W[i - 1] · step[i] into the history's rows. Returns where the block has them too.

    That is one long chain. With the products of `lanes` steps it is that many, side by side.
    """
    cdef double* steps = &block.pose[0][0][MOST_LANES]
    cdef double* spare = &block.pose[1][0][MOST_LANES]
    cdef double* halves = spare if lanes == 4 else steps  # products of lanes / 2 steps
    cdef double* turns = steps if lanes == 4 else spare
    cdef Py_ssize_t i, half = lanes // 2
    cdef Quat q
    if lanes > 2:
        multiply_lagged(spare, steps, 1, padded(count, lanes))
    if lanes > 4:
        multiply_lagged(steps, spare, 2, padded(count, lanes))
    for i in range(-half, 0):
        store_turn(halves + i, SLOTS, identity())
    for i in range(-lanes, 0):
        store_turn(turns + i, SLOTS, start)
    vaa_stored(turns)
    for i in range(count):
        q = load_turn(halves + i, SLOTS)
        if half:
            q = mul(load_turn(halves + i - half, SLOTS), q)
        q = mul(load_turn(turns + i - lanes, SLOTS), q)
        store_turn(turns + i, SLOTS, q)
        store_turn(history + i, COLUMN, q)
    return turns


cdef inline void sum_velocities(
    Block* block, Unshared history, const double* t, const double* turns, Vec start, Py_ssize_t count, int lanes
) noexcept nogil:
    """Complete those rows, with W's velocity and the stamps."""
    cdef double* steps = &block.pose[0][0][MOST_LANES]
    cdef double* sums = &block.pose[1][0][MOST_LANES]
    cdef Py_ssize_t i, k
    cdef Vec v
    for i in range(-lanes, 0):
        put_part(sums + i, 4, SLOTS, start if i == -1 else zero())
    vaa_stored(sums)
    for i in range(padded(count, lanes)):  # each lane sums its own changes of velocity
        v = rotate(load_turn(turns + i - 1, SLOTS), part(steps + i, 4, SLOTS))
        put_part(sums + i, 4, SLOTS, add(part(sums + i - lanes, 4, SLOTS), v))
    for i in range(count):  # and the latest sums of all the lanes make the whole
        v = part(sums + i, 4, SLOTS)
        for k in range(1, lanes):
            v = add(v, part(sums + i - k, 4, SLOTS))
        put_part(history + i, 4, COLUMN, v)
        history[7 * COLUMN + i] = t[i]


cdef inline Sample integrate_block(
    Block* block, History* history, const double* t, const double* gyro, const double* accel, Py_ssize_t count,
    Sample before, Sample bias, bint coning, int lanes,
) noexcept nogil:
    """Put W at these samples into the rows after the history's end, which stays. Returns the last, less the bias."""
    cdef double* rows = place_of(history, history.end)
    cdef Pose start = newest(history).pose
    if coning:  # each call has loops of its own
        before = exponentials(block, t, gyro, accel, count, before, bias, True)
    else:
        before = exponentials(block, t, gyro, accel, count, before, bias, False)
    vaa_fetch(gyro + 3 * AHEAD, count * sizeof(Vec))  # between the passes, as memory takes only so much at once
    cdef double* turns = chain_turns(block, rows, start.q, count, lanes)
    vaa_fetch(accel + 3 * AHEAD, count * sizeof(Vec))
    sum_velocities(block, rows, t, turns, start.v, count, lanes)
    vaa_fetch(t + AHEAD, count * sizeof(double))
    store_turn(rows + count - 1, COLUMN, renormalise(load_turn(rows + count - 1, COLUMN)))
    return before


cdef inline Wide widened(Vec v) noexcept nogil:
    return four(v.x, v.y, v.z, 0)


cdef inline void write_rows(
    Unshared quaternion, Unshared velocity, const double* history, Py_ssize_t count, Placement placement,
    double gravity, int lanes,
) noexcept nogil:
    """Write X̂ for each of the history's rows but the last, which is left to the caller.

    X̂ is affine in W and t, so where a vector holds a whole row, a row is a sum of vectors. Velocity is then written
    four wide too, and the next row overwrites the fourth.
    """
    cdef const double* t = history + 7 * COLUMN
    cdef Py_ssize_t i
    if lanes < 4:
        for i in range(count - 1):
            store_quat(quaternion + 4 * i, placed(placement, gravity, t[i], load_pose(history + i, COLUMN)).q)
        for i in range(count - 1):
            store(velocity + 3 * i, placed(placement, gravity, t[i], load_pose(history + i, COLUMN)).v)
        return

    cdef Quat q = placement.pose.q
    cdef Mat m = matrix(q)
    cdef Wide by_w = four(q.w, q.x, q.y, q.z), by_x = four(-q.x, q.w, q.z, -q.y)  # q times 1, i, j and k
    cdef Wide by_y = four(-q.y, -q.z, q.w, q.x), by_z = four(-q.z, q.y, -q.x, q.w)
    cdef Wide x = widened(m.x), y = widened(m.y), z = widened(m.z)
    cdef Wide start = widened(placement.pose.v), down = widened(Vec(0, 0, gravity))
    cdef Wide since = widened(Vec(0, 0, placement.t))
    cdef Pose w
    for i in range(count - 1):
        vaa_fetch(quaternion + 4 * (i + AHEAD), 1)
        vaa_fetch(velocity + 3 * (i + AHEAD), 1)
        w = load_pose(history + i, COLUMN)
        wide(quaternion + 4 * i)[0] = w.q.w * by_w + w.q.x * by_x + w.q.y * by_y + w.q.z * by_z
        wide(velocity + 3 * i)[0] = start + w.v.x * x + w.v.y * y + w.v.z * z + (t[i] - since) * down
