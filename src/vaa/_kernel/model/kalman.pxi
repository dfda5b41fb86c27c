# The covariance of the errors, and the Kalman filter's two steps on it. It stays exactly symmetric.

cdef struct Whitening:  # the inverse of the lower Cholesky factor of S = H P Hᵀ + R, by its rows
    Vec x, y, z


cdef inline double variance_at(const Covariance* c, int i) noexcept nogil:
    return c.row[i].e[i]


cdef inline Vec variances_at(const Covariance* c, int first) noexcept nogil:
    return Vec(variance_at(c, first), variance_at(c, first + 1), variance_at(c, first + 2))


cdef inline Mat block_at(const Covariance* c, int first) noexcept nogil:
    """The covariance of three errors."""
    cdef const StateVector* rows = &c.row[first]
    return Mat(load(&rows[0].e[first]), load(&rows[1].e[first]), load(&rows[2].e[first]))


cdef inline void add_diagonal(Covariance* c, const double* variances, int size) noexcept nogil:
    cdef int i
    for i in range(size):
        c.row[i].e[i] += variances[i]


cdef rare rescale_error(Covariance* c, int i, double factor) noexcept nogil:
    cdef int j
    for j in range(STATES):
        c.row[i].e[j] *= factor
        c.row[j].e[i] *= factor


cdef rare forget(Covariance* c, int first, int count, double variance) noexcept nogil:
    """Give some errors a new variance, independent of all the others."""
    cdef int i
    for i in range(first, first + count):
        rescale_error(c, i, 0)
        c.row[i].e[i] = variance


cdef inline void propagate(
    Covariance* c, const Transition* f, const Layout* layout, const double* noise
) noexcept nogil:
    """P ← Φ (Φ P)ᵀ + Q, for a diagonal Q. Only the blocks of four rows that Φ changes are transposed."""
    cdef int i, j, size = layout.size
    cdef StateSet moving = layout.moving
    transit(f, layout, c.row[0].e, STATES, size)
    for i in range(0, size, 4):
        for j in range(0, size if moving >> (i // 4) & 1 else 0, 4):
            if j == i or not moving >> (j // 4) & 1:
                copy_across(c, i, j)
            elif j > i:
                swap_across(c, i, j)
    for i in range(0, size, 4):
        if moving >> (i // 4) & 1:
            transit(f, layout, c.row[0].e + i, STATES, 4)
    for i in range(0, size, 4):
        if moving >> (i // 4) & 1:
            mirror(c, i, i + 4)
            for j in range(0, i, 4):
                if moving >> (j // 4) & 1:
                    copy_across(c, j, i)
    add_diagonal(c, noise, size)


cdef inline Mat project(double* gain, const Covariance* c, const Jacobian* h, int size) noexcept nogil:
    """Put P Hᵀ into the triple `gain`, and return H P Hᵀ."""
    cdef Wide entry, first, second, third
    cdef int j, k
    for j in range(size // WIDTH):
        first = second = third = four(0, 0, 0, 0)
        for k in range(h.count):
            entry = wide(c.row[h.state[k]].e)[j]
            first, second, third = first + h.column[k].x * entry, second + h.column[k].y * entry, (
                third + h.column[k].z * entry)
        wide(gain)[j], wide(gain + size)[j], wide(gain + 2 * size)[j] = first, second, third
    return Mat(times(h, gain), times(h, gain + size), times(h, gain + 2 * size))


cdef inline Vec diagonal(Mat m) noexcept nogil:
    return Vec(max(m.x.x, 0), max(m.y.y, 0), max(m.z.z, 0))


cdef inline double inverse_pivot(double predicted, double variance) noexcept nogil:
    return 1 / sqrt(max(predicted, 0) + variance) if variance > 0 else 0


cdef inline Whitening whitening(Mat predicted, Vec variance) noexcept nogil:
    """From H P Hᵀ and the diagonal of R. A residual that is not measured gets a row of zeros."""
    cdef double x = inverse_pivot(predicted.x.x, variance.x), yx = predicted.x.y * x, zx = predicted.x.z * x
    cdef double y = inverse_pivot(predicted.y.y - yx * yx, variance.y), zy = (predicted.y.z - yx * zx) * y
    cdef double z = inverse_pivot(predicted.z.z - zx * zx - zy * zy, variance.z)
    return Whitening(Vec(x, 0, 0), Vec(-y * yx * x, y, 0), Vec(z * x * (zy * y * yx - zx), -z * zy * y, z))


cdef inline Vec whiten(const Whitening* w, Vec v) noexcept nogil:
    return Vec(w.x.x * v.x, w.y.x * v.x + w.y.y * v.y, dot(w.z, v))


cdef inline void reduce(Covariance* c, double* gain, const Whitening* w, int size) noexcept nogil:
    """Whiten P Hᵀ into the triple L, and let P ← P - L Lᵀ. The correction is then L times the whitened innovation."""
    cdef Wide first, second
    cdef int j
    for j in range(size // WIDTH):
        first, second = wide(gain)[j], wide(gain + size)[j]
        wide(gain)[j], wide(gain + size)[j] = w.x.x * first, w.y.x * first + w.y.y * second
        wide(gain + 2 * size)[j] = w.z.x * first + w.z.y * second + w.z.z * wide(gain + 2 * size)[j]
    add_products(c, -1, gain, gain, size)


cdef inline double inflation(double normalised, double outlier) noexcept nogil:
    """By how much an outlier's innovation variance grows. The further out it is, the less it pulls."""
    return square(max(normalised / outlier, 1))
