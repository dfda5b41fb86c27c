# The smoothed covariance of attitude. It is P - P Λ P, where Λ, the covariance of the adjoint, is carried backward.

cdef inline void gather_information(Covariance* information, const Gain* last, int count) noexcept nogil:
    """Take up to three measurements, from the last one back.

    Each is Λ ← (I - K h)ᵀ Λ (I - K h) + hᵀ h / S, which is Λ + p h + hᵀ pᵀ for the p below.
    """
    cdef Errors[3] p, h
    cdef const Errors* spreads[3]
    cdef const Gain* gain
    cdef int k, i, size = information.size
    cdef double both
    for k in range(3):
        spreads[k] = &(last - min(k, count - 1)).spread
    multiply_three(p, information, spreads)
    memset(h, 0, sizeof(h))
    for k in range(count):
        add_row(h[k].e, 1, 1, &(last - k).h)
    for k in range(count):
        gain = last - k
        for i in range(k):
            add_scaled(&p[k], sensed(&(last - i).h, gain.spread.e, 1), &p[i], size)
            add_scaled(&p[k], inner(&p[i], &gain.spread, size), &h[i], size)
        both = gain.weight * (1 + gain.weight * inner(&gain.spread, &p[k], size)) / 2
        set_scaled(&p[k], -gain.weight, &p[k], size)
        add_scaled(&p[k], both, &h[k], size)
    add_three_products(information, 1, p, h)
    add_three_products(information, 1, h, p)


cdef inline void smoothed_variances(Report* reports, const Solver* s, const Problem* p) noexcept nogil:
    """Put those of attitude into the reports' σ."""
    cdef Covariance information
    cdef Errors[3] pulled
    cdef const Errors* rows[3]
    cdef const Gain* gains = s.gains + s.gain_count
    cdef const Work* work
    cdef Py_ssize_t k
    cdef int i, size = p.size
    memset(&information, 0, sizeof(Covariance))
    information.size = size
    for k in range(p.count - 1, -1, -1):
        work = s.work + k
        vaa_fetch(work - 2, sizeof(Work))
        vaa_fetch(gains - 6, 3 * sizeof(Gain))
        for i in range(3):
            rows[i] = &work.attitude_rows[i]
        multiply_three(pulled, &information, rows)
        for i in range(3):
            (&reports[k].std.x)[i] = rows[i].e[i] - inner(rows[i], &pulled[i], size)
        for i in range(0, work.measurements, 3):
            gather_information(&information, gains - 1 - i, min(work.measurements - i, 3))
        gains -= work.measurements
        for i in range(2 if k > 0 else 0):
            transit_back(&work.transition, information.row[0].e, ERRORS, size, size)
            if i == 0:
                transpose(&information)
        if k % 16 == 0:  # the measurements do not damp what rounding leaves unsymmetric
            mirror(&information, 0, size)
