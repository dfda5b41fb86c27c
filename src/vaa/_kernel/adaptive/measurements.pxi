# Measurements on their way to the filter, and what it reports of each.

cdef enum:
    QUEUE = 128

cdef struct Measurement:
    double due  # it is used after the first IMU sample at or past this time
    double t  # when it was true
    Vec value  # a single number is in x
    double std, vertical_std  # 0 or NaN if not reported
    int aid
    int count  # of how many this is the mean

cdef struct Innovation:  # the same for every aid, and all doubles, as it is a row of an array
    double t
    Vec residual
    double weight  # 1 if it was fused in full, and 0 if it was left out
    double normalised  # the mean of the squared residuals over their variances; of a fix, the horizontal ones
    double variance  # the mean of those variances. Both are NaN without a prediction
    double aid, count, outcome  # _core.pxd lists the outcomes
    double leading  # 1 for a velocity, and for a position while there are no velocities

cdef struct Queue:
    # Measurements that are ahead of the filter. It cannot step to them, or the next late fix would lie in its past.
    int count
    Measurement item[QUEUE]


cdef inline double running_mean(double mean, double value, double fresh) noexcept nogil:
    return value if isnan(mean) else mean if isnan(value) else mean + fresh * (value - mean)


cdef inline void merge(Measurement* mean, const Measurement* m) noexcept nogil:
    """Add one measurement, or a mean of several, to a mean. The accuracy is that of the latest."""
    cdef Vec value = m.value
    cdef double fresh = m.count / <double>(mean.count + m.count)
    if mean.count == 0:
        mean[0] = m[0]
        return
    if m.aid == HEADING_AID:
        value.x = mean.value.x + remainder(value.x - mean.value.x, 2 * M_PI)
    mean.value = Vec(
        running_mean(mean.value.x, value.x, fresh), running_mean(mean.value.y, value.y, fresh),
        running_mean(mean.value.z, value.z, fresh))
    mean.t, mean.count = mean.t + fresh * (m.t - mean.t), mean.count + m.count
    mean.std, mean.vertical_std = m.std, m.vertical_std


cdef inline void enqueue(Queue* queue, const Measurement* m, double window) noexcept nogil:
    """Measurements of one aid within `window` share an entry, whose `due` is the time of the first."""
    cdef int i = queue.count - 1
    while i >= 0 and queue.item[i].aid != m.aid:
        i -= 1
    if queue.count < QUEUE and (i < 0 or m.t - queue.item[i].due > window):
        queue.item[queue.count] = m[0]
        queue.item[queue.count].due = m.t
        queue.count += 1
    elif i >= 0:
        merge(&queue.item[i], m)


cdef inline void dequeue(Queue* queue, Measurement* means, double t) noexcept nogil:
    """Move all that was true by t into the mean of its aid."""
    cdef int i, kept = 0
    for i in range(queue.count):
        if queue.item[i].t <= t:
            merge(means + queue.item[i].aid, &queue.item[i])
        else:
            queue.item[kept] = queue.item[i]
            kept += 1
    queue.count = kept
