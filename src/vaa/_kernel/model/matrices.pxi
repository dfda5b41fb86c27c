# The few operations on state vectors and on square matrices of them, in whole machine vectors.

cdef struct Covariance:
    StateVector row[STATES]


cdef inline void clear(double* e, int size) noexcept nogil:
    cdef int i
    for i in range(size // WIDTH):
        wide(e)[i] = four(0, 0, 0, 0)


cdef inline void add_scaled(double* e, double factor, const double* other, int size) noexcept nogil:
    cdef int i
    for i in range(size // WIDTH):
        wide(e)[i] += factor * wide(other)[i]


cdef inline void set_scaled(double* e, double factor, const double* other, int size) noexcept nogil:
    cdef int i
    for i in range(size // WIDTH):
        wide(e)[i] = factor * wide(other)[i]


cdef inline double sum_of_lanes(Wide sums) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(WIDTH):
        total += (<double*>&sums)[i]
    return total


cdef inline double inner(const double* a, const double* b, int size) noexcept nogil:
    cdef Wide sums = wide(a)[0] * wide(b)[0]
    cdef int i
    for i in range(1, size // WIDTH):
        sums += wide(a)[i] * wide(b)[i]
    return sum_of_lanes(sums)


# A "triple" is three state vectors that lie one after the other, `size` apart.

cdef inline Vec inner_with_triple(const double* triple, const double* e, int size) noexcept nogil:
    return Vec(inner(triple, e, size), inner(triple + size, e, size), inner(triple + 2 * size, e, size))


cdef inline void add_triple(double* e, Vec factors, const double* triple, int size) noexcept nogil:
    cdef int i
    for i in range(size // WIDTH):
        wide(e)[i] += (
            factors.x * wide(triple)[i] + factors.y * wide(triple + size)[i] + factors.z * wide(triple + 2 * size)[i])


cdef inline void multiply_triple(double* result, const Covariance* c, const double* triple, int size) noexcept nogil:
    """P e for each of three vectors, and a symmetric P."""
    cdef Wide[3][3] sums  # three machine vectors at a time, so that few sums wait for each other
    cdef int i, j, k, at, vector
    for j in range((size // WIDTH + 2) // 3):
        at = min(3 * j, size // WIDTH - 3)
        for k in range(3):
            sums[k][0] = sums[k][1] = sums[k][2] = four(0, 0, 0, 0)
        for i in range(size):
            for k in range(3):
                for vector in range(3):
                    sums[k][vector] += triple[vector * size + i] * wide(c.row[i].e)[at + k]
        for k in range(3):
            for vector in range(3):
                wide(result + vector * size)[at + k] = sums[k][vector]


cdef inline void multiply(double* result, const Covariance* c, const double* e, int size) noexcept nogil:
    """P e for a symmetric P."""
    cdef int i, j
    clear(result, size)
    for i in range(0, size, 4):
        for j in range(size // WIDTH):
            wide(result)[j] += (e[i] * wide(c.row[i].e)[j] + e[i + 1] * wide(c.row[i + 1].e)[j]) + (
                e[i + 2] * wide(c.row[i + 2].e)[j] + e[i + 3] * wide(c.row[i + 3].e)[j])


cdef inline void add_products(
    Covariance* c, double sign, const double* left, const double* right, int size
) noexcept nogil:
    """P ← P ± Σ leftₖ rightₖᵀ for two triples.

    Four rows are taken at a time, so that their factors stay in registers.
    """
    cdef Vec[4] factors
    cdef Wide a, b, d
    cdef int block, i, j
    for block in range(0, size, 4):
        for i in range(4):
            factors[i] = scale(sign, part(left + block + i, 0, size))
        for j in range(size // WIDTH):
            a, b, d = wide(right)[j], wide(right + size)[j], wide(right + 2 * size)[j]
            for i in range(4):
                wide(c.row[block + i].e)[j] = (
                    wide(c.row[block + i].e)[j] + factors[i].x * a + factors[i].y * b + factors[i].z * d)


cdef inline void add_product(
    Covariance* c, double sign, const double* left, const double* right, int size
) noexcept nogil:
    """P ← P ± left rightᵀ"""
    cdef double[4] factors
    cdef Wide a
    cdef int block, i, j
    for block in range(0, size, 4):
        for i in range(4):
            factors[i] = sign * left[block + i]
        for j in range(size // WIDTH):
            a = wide(right)[j]
            for i in range(4):
                wide(c.row[block + i].e)[j] += factors[i] * a


cdef inline void add_outer(Covariance* c, double weight, const double* e, int size) noexcept nogil:
    """P ← P + weight · e eᵀ"""
    cdef StateVector root
    set_scaled(root.e, sqrt(fabs(weight)), e, size)
    add_product(c, copysign(1, weight), root.e, root.e, size)


cdef inline void copy_across(Covariance* c, int i, int j) noexcept nogil:
    """Copy the block of four by four at row i and column j across the diagonal."""
    vaa_transpose(&c.row[j].e[i], STATES, &c.row[i].e[j], STATES)


cdef inline void swap_across(Covariance* c, int i, int j) noexcept nogil:
    cdef double[16] kept
    vaa_transpose(kept, 4, &c.row[j].e[i], STATES)
    copy_across(c, i, j)
    cdef int k
    for k in range(4):
        set_scaled(&c.row[i + k].e[j], 1, &kept[4 * k], 4)


cdef inline void transpose(Covariance* c, int size) noexcept nogil:
    cdef int i, j
    for i in range(0, size, 4):
        copy_across(c, i, i)
        for j in range(0, i, 4):
            swap_across(c, i, j)


cdef inline void mirror(Covariance* c, int first, int end) noexcept nogil:
    """Make a square of whole fours on the diagonal exactly symmetric, where rounding has not left it so."""
    cdef int i, j, block
    for block in range(first, end, 4):
        for j in range(first, block, 4):
            copy_across(c, j, block)
        for i in range(block, block + 4):
            for j in range(block, i):
                c.row[i].e[j] = c.row[j].e[i]
