# The few operations on rows of errors and on square matrices of them, in whole vectors.

cdef struct Covariance:
    Errors row[ERRORS]
    int size  # how many of the errors are in use


cdef inline void add_scaled(Errors* e, double factor, const Errors* other, int size) noexcept nogil:
    cdef int i
    for i in range(size // WIDTH):
        wide(e.e)[i] += factor * wide(other.e)[i]


cdef inline void set_scaled(Errors* e, double factor, const Errors* other, int size) noexcept nogil:
    cdef int i
    for i in range(size // WIDTH):
        wide(e.e)[i] = factor * wide(other.e)[i]


cdef inline double inner(const Errors* a, const Errors* b, int size) noexcept nogil:
    cdef Wide sums = wide(a.e)[0] * wide(b.e)[0]
    cdef double total = 0
    cdef int i
    for i in range(1, size // WIDTH):
        sums += wide(a.e)[i] * wide(b.e)[i]
    for i in range(WIDTH):
        total += (<double*>&sums)[i]
    return total


cdef inline void multiply_three(Errors* results, const Covariance* c, const Errors** vectors) noexcept nogil:
    """P e for three vectors, and a symmetric P."""
    cdef const double* a = &vectors[0].e[0]
    cdef const double* b = &vectors[1].e[0]
    cdef const double* d = &vectors[2].e[0]
    cdef Wide entry, first, second, third
    cdef int i, j
    for j in range(c.size // WIDTH):
        entry = wide(c.row[0].e)[j]
        first, second, third = a[0] * entry, b[0] * entry, d[0] * entry
        for i in range(1, c.size):
            entry = wide(c.row[i].e)[j]
            first, second, third = first + a[i] * entry, second + b[i] * entry, third + d[i] * entry
        wide(results[0].e)[j], wide(results[1].e)[j], wide(results[2].e)[j] = first, second, third


cdef inline void add_three_products(Covariance* c, double sign, const Errors* left, const Errors* right) noexcept nogil:
    """P ← P ± Σ leftₖ rightₖᵀ. Four rows are taken at a time, so that their factors stay in registers."""
    cdef Vec[4] factors
    cdef Wide a, b, d
    cdef int block, i, j, size = c.size
    for block in range(0, size, 4):
        for i in range(4):
            factors[i] = scale(sign, Vec(left[0].e[block + i], left[1].e[block + i], left[2].e[block + i]))
        for j in range(size // WIDTH):
            a, b, d = wide(right[0].e)[j], wide(right[1].e)[j], wide(right[2].e)[j]
            for i in range(4):
                wide(c.row[block + i].e)[j] = (
                    wide(c.row[block + i].e)[j] + factors[i].x * a + factors[i].y * b + factors[i].z * d)


cdef inline void add_outer(Covariance* c, double weight, const Errors* e) noexcept nogil:
    """P ← P + weight · e eᵀ"""
    cdef Errors root
    cdef int i
    set_scaled(&root, sqrt(fabs(weight)), e, c.size)
    for i in range(c.size):
        add_scaled(&c.row[i], copysign(1, weight) * root.e[i], &root, c.size)


cdef inline void copy_across(Covariance* c, int i, int j) noexcept nogil:
    """Copy the block of four by four at row i and column j across the diagonal."""
    vaa_transpose(&c.row[j].e[i], ERRORS, &c.row[i].e[j], ERRORS)


cdef inline void swap_across(Covariance* c, int i, int j) noexcept nogil:
    cdef double[16] kept
    vaa_transpose(kept, 4, &c.row[j].e[i], ERRORS)
    copy_across(c, i, j)
    cdef int k, n
    for k in range(4):
        for n in range(4 // WIDTH):
            wide(&c.row[i + k].e[j])[n] = wide(&kept[4 * k])[n]


cdef inline void transpose(Covariance* c) noexcept nogil:
    cdef int i, j
    for i in range(0, c.size, 4):
        copy_across(c, i, i)
        for j in range(0, i, 4):
            swap_across(c, i, j)


cdef inline void mirror(Covariance* c, int first, int end) noexcept nogil:
    """Make a square on the diagonal exactly symmetric, where rounding has not left it so."""
    cdef int i, j
    for i in range(first, end):
        for j in range(first, i):
            c.row[i].e[j] = c.row[j].e[i]
