# The recent past of the IMU's integral.
#
# The integral W starts at the identity and follows W ← W exp(hU), with no gravity and no correction. The increment
# between any two times is then W(a)⁻¹ W(b), which is what lets a late fix be applied without replaying a sample.

cdef enum:
    FIRST_ROWS = 256
    MOST_ROWS = 131072  # 2 s at 64 kHz. The ring doubles up to this, and pages that it never reaches cost nothing
    ROUGH_ROWS = 16  # how many samples a measure of roughness looks at

cdef struct Row:
    double t
    Pose pose

cdef struct History:
    Row* rows
    int64_t size  # a power of two; row n is at n modulo size
    int64_t first, end  # the rows that are held are first ≤ n < end

cdef struct Roughness:  # the white noise that the changes from sample to sample amount to
    double gyro  # rad²/s
    double accel  # m²/s³


cdef inline Row* row(const History* history, int64_t n) noexcept nogil:
    return history.rows + (n & (history.size - 1))


cdef inline Row* newest(const History* history) noexcept nogil:
    return row(history, history.end - 1)


cdef inline Row* oldest(const History* history) noexcept nogil:
    return row(history, history.first)


cdef inline void restart_history(History* history, double t) noexcept nogil:
    history.first, history.end = 0, 1
    history.rows[0] = Row(t, Pose(identity(), zero()))


cdef inline Py_ssize_t make_room(History* history, Py_ssize_t count, double needed_from) noexcept nogil:
    """Free rows for up to `count` samples after the newest, and return how many lie side by side."""
    cdef int64_t n, size = history.size
    count = min(count, size - (history.end & (size - 1)))
    cdef int64_t first = max(history.first, history.end + count - size)
    if first > history.first and size < MOST_ROWS and row(history, first + 2).t > needed_from:
        for n in range(history.first, history.end):
            if n & size:
                history.rows[n & (2 * size - 1)] = history.rows[n & (size - 1)]
        history.size = 2 * size
    else:
        history.first = first
    return count


cdef inline int64_t locate(const History* history, double t) noexcept nogil:
    """The first row stamped at or after t, or the newest."""
    cdef int64_t low = history.first, count = history.end - history.first, half
    if t > row(history, history.end - 2).t and count > 1:
        return history.end - 1
    while count > 1:
        half = count >> 1
        low += half * (row(history, low + half - 1).t < t)
        count -= half
    return low


cdef inline Pose pose_within(const History* history, int64_t n, double t) noexcept nogil:
    """W(t), for t in the step that ends at row n."""
    cdef Row* after = row(history, n)
    if t >= after.t or n == history.first:
        return after.pose
    cdef Row* before = row(history, n - 1)
    return compose(before.pose, part_of(between(before.pose, after.pose), (t - before.t) / (after.t - before.t)))


cdef inline Pose pose_at(const History* history, double t) noexcept nogil:
    return pose_within(history, locate(history, t), t)


cdef inline Vec rate_at(const History* history, double t, double span) noexcept nogil:
    """The mean body rate over the `span` before t."""
    span = min(span, t - oldest(history).t)
    if span <= 0:
        return zero()
    return scale(1 / span, log_quat(between(pose_at(history, t - span), pose_at(history, t)).q))


cdef inline Roughness roughness(const History* history, int64_t last, double since) noexcept nogil:
    """From the last steps up to row `last` that end after `since`.

    Vibration that is aliased, and motion within a long step, look like noise here, and they harm the integral as
    noise does. White noise of density N changes a mean over h by 2 N²/h in mean square, on each of three axes.
    """
    cdef int64_t n, first = max(last - ROUGH_ROWS, history.first + 1)
    while first < last and row(history, first + 1).t <= since:
        first += 1
    cdef double gyro = 0, accel = 0, total = 0, h, rate
    cdef Quat spin, last_spin = identity(), change
    cdef Vec force, last_force = zero()
    cdef Row* a
    cdef Row* b
    for n in range(first, last + 1):
        a, b = row(history, n - 1), row(history, n)
        h = b.t - a.t
        rate = 1 / h
        # dq/dt is half as long as the rate, and dv/dt is the specific force in a frame that does not turn.
        spin = scale_quat(2 * rate, Quat(
            b.pose.q.w - a.pose.q.w, b.pose.q.x - a.pose.q.x, b.pose.q.y - a.pose.q.y, b.pose.q.z - a.pose.q.z))
        force = scale(rate, sub(b.pose.v, a.pose.v))
        if n > first:
            change = Quat(spin.w - last_spin.w, spin.x - last_spin.x, spin.y - last_spin.y, spin.z - last_spin.z)
            gyro += h * h * dot_quat(change, change)
            accel += h * h * norm2(sub(force, last_force))
            total += h
        last_spin, last_force = spin, force
    return Roughness(gyro / (6 * total), accel / (6 * total)) if total > 0 else Roughness(0, 0)
