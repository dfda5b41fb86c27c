# The covariance of the errors, and the Kalman filter's two steps on it. It stays exactly symmetric.

cdef struct Gain:  # of one scalar measurement
    Errors spread  # P hᵀ
    Sensitivity h
    double weight  # 1 / the variance of the innovation; until it is absorbed, h P hᵀ
    double innovation


cdef inline double variance_at(const Covariance* c, int i) noexcept nogil:
    return c.row[i].e[i]


cdef inline Vec variances_at(const Covariance* c, int first) noexcept nogil:
    return Vec(variance_at(c, first), variance_at(c, first + 1), variance_at(c, first + 2))


cdef inline Mat block_at(const Covariance* c, int first) noexcept nogil:
    """The covariance of three errors."""
    cdef const Errors* rows = &c.row[first]
    return Mat(load(&rows[0].e[first]), load(&rows[1].e[first]), load(&rows[2].e[first]))


cdef inline double position_delay_variance(const Covariance* c) noexcept nogil:
    """Of the positions' whole delay."""
    return variance_at(c, DELAY) + variance_at(c, POSITION_DELAY) + 2 * c.row[DELAY].e[POSITION_DELAY]


cdef inline void add_diagonal(Covariance* c, const Errors* variances) noexcept nogil:
    cdef int i
    for i in range(c.size):
        c.row[i].e[i] += variances.e[i]


cdef inline void rescale_error(Covariance* c, int i, double factor) noexcept nogil:
    cdef int j
    for j in range(ERRORS):
        c.row[i].e[j] *= factor
        c.row[j].e[i] *= factor


cdef inline void forget(Covariance* c, int first, Vec variances) noexcept nogil:
    """Give three errors new variances, independent of all the others."""
    cdef int i
    for i in range(3):
        rescale_error(c, first + i, 0)
        c.row[first + i].e[first + i] = component(variances, i)


cdef inline void propagate(Covariance* c, const Transition* f, const Errors* noise) noexcept nogil:
    """P ← Φ (Φ P)ᵀ + Q, for a diagonal Q. Φ changes only rows among the first eight, and those of position."""
    cdef int j, size = c.size
    transit(f, c.row[0].e, ERRORS, size, size)
    copy_across(c, 0, 0)
    copy_across(c, 4, 4)
    swap_across(c, 0, 4)
    for j in range(8, min(size, POSITION), 4):
        copy_across(c, 0, j)
        copy_across(c, 4, j)
    if size > POSITION:
        swap_across(c, 0, POSITION)
        swap_across(c, 4, POSITION)
        for j in range(8, ERRORS, 4):
            copy_across(c, POSITION, j)
        transit(f, c.row[0].e + POSITION, ERRORS, 4, size)
    transit(f, c.row[0].e, ERRORS, 8, size)
    mirror(c, ATTITUDE, GYRO_BIAS)
    if size > POSITION:
        copy_across(c, 0, POSITION)
        copy_across(c, 4, POSITION)
        mirror(c, POSITION, ERRORS)
    add_diagonal(c, noise)


cdef inline double project(Gain* gain, const Covariance* c, Sensitivity h) noexcept nogil:
    """Begin a measurement's gain, and return h P hᵀ."""
    cdef const Errors* body = &c.row[h.body_at]
    cdef Wide total
    cdef int i, j
    gain.spread.e[POSITION_DELAY] = 0  # which `sensed` reads even where it is not in use
    for j in range(c.size // WIDTH):
        total = h.own * wide(c.row[h.own_at].e)[j]
        for i in range(3):
            total += (
                component(h.attitude, i) * wide(c.row[ATTITUDE + i].e)[j]
                + component(h.timing, i) * wide(c.row[DELAY + i].e)[j] + component(h.body, i) * wide(body[i].e)[j])
        wide(gain.spread.e)[j] = total
    gain.h, gain.weight = h, max(sensed(&h, gain.spread.e, 1), 0)
    return gain.weight


cdef inline void absorb(Errors* error, Gain* gains, int k, double residual, double variance, int size) noexcept nogil:
    """Finish gain k of those that were projected from one covariance, and move the errors by its innovation.

    The residual is that from before the first of them.
    """
    cdef Gain* gain = gains + k
    cdef double shared, left = gain.weight
    cdef int i
    for i in range(k):
        shared = sensed(&gain.h, gains[i].spread.e, 1)
        add_scaled(&gain.spread, -gains[i].weight * shared, &gains[i].spread, size)
        left -= gains[i].weight * square(shared)
        residual -= gains[i].weight * shared * gains[i].innovation
    gain.weight, gain.innovation = 1 / (max(left, 0) + variance), residual
    add_scaled(error, gain.weight * residual, &gain.spread, size)


cdef inline void reduce(Covariance* c, const Gain* gains, int count) noexcept nogil:
    """Take from the covariance what up to three measurements tell, in one pass over it."""
    cdef Errors[3] roots
    cdef int i
    for i in range(3):
        set_scaled(&roots[i], sqrt(gains[i].weight) if i < count else 0, &gains[min(i, count - 1)].spread, c.size)
    add_three_products(c, -1, roots, roots)


cdef inline double inflation(double normalised, double outlier) noexcept nogil:
    """By how much an outlier's innovation variance grows. The further out it is, the less it pulls."""
    return square(max(normalised / outlier, 1))
