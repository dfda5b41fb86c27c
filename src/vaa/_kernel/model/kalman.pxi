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
    transit_columns(f, layout, c, EVERY, False)
    for i in range(0, size, 4):
        for j in range(0, size if moving >> (i // 4) & 1 else 0, 4):
            if j == i or not moving >> (j // 4) & 1:
                copy_across(c, i, j)
            elif j > i:
                swap_across(c, i, j)
    transit_columns(f, layout, c, moving, False)
    for i in range(0, size, 4):
        if moving >> (i // 4) & 1:
            mirror(c, i, i + 4)
            for j in range(0, i, 4):
                if moving >> (j // 4) & 1:
                    copy_across(c, j, i)
    add_diagonal(c, noise, size)


cdef inline Mat project(double* gain, const Covariance* c, const Jacobian* h, int size) noexcept nogil:
    """Put P Hᵀ into the triple `gain`, and return H P Hᵀ."""
    cdef Three[3] sums  # three vectors at a time, so that each column of H is loaded once for all
    cdef Wide entry
    cdef const double* rows
    cdef int i, j, k, at
    for j in range((size // WIDTH + 2) // 3):
        at = min(3 * j, size // WIDTH - 3)
        for i in range(3):
            sums[i] = no_rows()
        for k in range(h.count):
            rows = &c.row[h.state[k]].e[0]
            for i in range(3):
                entry = wide(rows)[at + i]
                sums[i] = rows_along(sums[i], h.column[k], Three(entry, entry, entry))
        for i in range(3):
            wide(gain)[at + i], wide(gain + size)[at + i] = sums[i].x, sums[i].y
            wide(gain + 2 * size)[at + i] = sums[i].z
    cdef Mat predicted = scaled_identity(0)
    for k in range(h.count):
        rows = gain + h.state[k]
        predicted = Mat(
            along(predicted.x, rows[0], h.column[k]), along(predicted.y, rows[size], h.column[k]),
            along(predicted.z, rows[2 * size], h.column[k]))
    return predicted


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


cdef inline bint is_single(const Whitening* w) noexcept nogil:
    """Only the first residual is measured."""
    return w.y.y == 0 and w.z.z == 0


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
    if is_single(w):
        add_product(c, -1, gain, gain, size)
    else:
        add_products(c, -1, gain, gain, size)


cdef inline double inflation(double normalised, double outlier) noexcept nogil:
    """By how much an outlier's innovation variance grows. The further out it is, the less it pulls."""
    return square(max(normalised / outlier, 1))
