# The recent past of the IMU's integral.
#
# The integral W starts at the identity and follows W ← W exp(hU), with no gravity and no correction. The increment
# between any two times is then W(a)⁻¹ W(b), which is what lets a late fix be applied without replaying a sample.

cdef enum:
    FIRST_ROWS = 256
    MOST_ROWS = 131072  # 2 s at 64 kHz. The ring doubles up to this, and pages that it never reaches cost nothing
    COLUMN = MOST_ROWS + 72  # from one column to the next; not a power of two, or all would share a place in the cache
    COLUMNS = 8

cdef double HISTORY_MARGIN = 0.25  # s that are held beyond what is asked for

cdef struct Row:
    double t
    Pose pose

cdef struct History:
    double* columns  # the pose's seven and then t, each by itself, so that a loop over time uses whole vectors
    int64_t size  # a power of two; row n is at n modulo size
    int64_t first, end  # the rows that are held are first ≤ n < end


cdef inline Quat load_turn(const double* p, Py_ssize_t stride) noexcept nogil:
    return Quat(p[0], p[stride], p[2 * stride], p[3 * stride])


cdef inline void store_turn(double* p, Py_ssize_t stride, Quat q) noexcept nogil:
    p[0], p[stride], p[2 * stride], p[3 * stride] = q.w, q.x, q.y, q.z


cdef inline Pose load_pose(const double* p, Py_ssize_t stride) noexcept nogil:
    return Pose(load_turn(p, stride), part(p, 4, stride))


cdef inline void store_pose(double* p, Py_ssize_t stride, Pose pose) noexcept nogil:
    store_turn(p, stride, pose.q)
    put_part(p, 4, stride, pose.v)


cdef inline Row load_row(const double* p) noexcept nogil:
    return Row(p[7 * COLUMN], load_pose(p, COLUMN))


cdef inline void store_row(double* p, Row value) noexcept nogil:
    store_pose(p, COLUMN, value.pose)
    p[7 * COLUMN] = value.t


cdef inline double* place_of(const History* history, int64_t n) noexcept nogil:
    return history.columns + (n & (history.size - 1))


cdef inline Row row(const History* history, int64_t n) noexcept nogil:
    return load_row(place_of(history, n))


cdef inline Row newest(const History* history) noexcept nogil:
    return row(history, history.end - 1)


cdef inline Row oldest(const History* history) noexcept nogil:
    return row(history, history.first)


cdef inline void restart_history(History* history, double t) noexcept nogil:
    history.first, history.end = 0, 1
    store_row(history.columns, Row(t, Pose(identity(), zero())))


cdef inline Py_ssize_t make_room(History* history, Py_ssize_t count, double needed_from) noexcept nogil:
    """Free rows for up to `count` samples after the newest, and return how many lie side by side."""
    cdef int64_t n, size = history.size
    count = min(count, size - (history.end & (size - 1)))
    cdef int64_t first = max(history.first, history.end + count - size)
    if first > history.first and size < MOST_ROWS and row(history, first + 2).t > needed_from - HISTORY_MARGIN:
        for n in range(history.first, history.end):
            if n & size:
                store_row(history.columns + (n & (2 * size - 1)), row(history, n))
        history.size = 2 * size
    else:
        history.first = first
    return count


cdef inline int64_t locate(const History* history, double t) noexcept nogil:
    """The first row stamped at or after t, or the newest."""
    cdef int64_t low = history.first, count = history.end - history.first, half
    cdef double start = oldest(history).t, end = newest(history).t
    if not start < t < end:
        return low if t <= start else history.end - 1
    cdef int64_t back = min(count - 1, FIRST_ROWS)  # the rate is taken from rows that are still in the cache
    cdef double rate = back / (end - row(history, history.end - 1 - back).t)
    cdef int64_t guess = history.end - 2 - <int64_t>min((end - t) * rate, <double>count)  # right if it is even
    if low < guess < history.end - 2 and row(history, guess - 1).t < t <= row(history, guess + 2).t:
        low, count = guess, 3
    while count > 1:
        half = count >> 1
        low += half * (row(history, low + half - 1).t < t)
        count -= half
    return low


cdef inline Pose pose_within(const History* history, int64_t n, double t) noexcept nogil:
    """W(t), for t in the step that ends at row n."""
    cdef Row after = row(history, n)
    if t >= after.t or n == history.first:
        return after.pose
    cdef Row before = row(history, n - 1)
    return compose(before.pose, part_of(between(before.pose, after.pose), (t - before.t) / (after.t - before.t)))


cdef inline Pose pose_at(const History* history, double t) noexcept nogil:
    return pose_within(history, locate(history, t), t)
