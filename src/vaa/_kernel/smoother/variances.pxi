# The smoothed covariance. It is P - P Λ P, where Λ, the covariance of the adjoint, is carried backward.

cdef struct Check:  # what the passes forward and backward show at a checkpoint
    Py_ssize_t node
    Vec variance[3]  # smoothed, of attitude, velocity and position
    Vec gained  # the variance of attitude by which that is below the forward pass's
    Vec moved  # and the turn from the forward pass's attitude to the smoothed one
    double evidence  # for the likeliest kind of step here,
    int step  # and that kind

cdef struct Backward:  # how far the pass has come
    Covariance information
    StateVector adjoint
    const Stretch* stretch
    Check* check  # the earliest that is filled in


cdef inline void gather_information(Covariance* information, const Taped* taped, int size) noexcept nogil:
    """Take a node's observations, from the last one back.

    Each is Λ ← (I - L H)ᵀ Λ (I - L H) + Hᵀ H, which is Λ + M H + Hᵀ Mᵀ for M = Hᵀ (I + Lᵀ Λ L) / 2 - Λ L.
    """
    cdef StateVector[3] m_space, h_space
    cdef double* m = <double*>m_space
    cdef double* h = <double*>h_space
    cdef const Gain* gain = <Gain*>taped.gains_end - 1
    cdef const double* root
    cdef Vec both
    cdef int _, i
    for _ in range(taped.gain_count):
        root = triple_before(gain, size)
        clear(h, 3 * size)
        for i in range(gain.count):
            add_part(h + gain.state[i], 0, size, 1, columns_before(gain)[i])
        if gain.single:
            multiply(m, information, root, size)
            add_scaled(m, -0.5 * (inner(root, m, size) + 1), h, size)
            add_product(information, -1, m, h, size)
            add_product(information, -1, h, m, size)
        else:
            multiply_triple(m, information, root, size)
            for i in range(3):
                both = add(inner_with_triple(root, m + i * size, size), Vec(i == 0, i == 1, i == 2))
                add_triple(m + i * size, scale(-0.5, both), h, size)
            add_products(information, -1, m, h, size)
            add_products(information, -1, h, m, size)
        gain = <Gain*>root - 1


cdef inline void check_at(
    Check* check, const Checkpoint* checkpoint, const Covariance* information, const double* adjoint,
    const Layout* layout, const SmootherDesign* design,
) noexcept nogil:
    cdef StateVector[3] space
    cdef double* pulled = <double*>space
    cdef const double* rows
    cdef double filtered, gained
    cdef int i, axis, size = layout.size
    for i in range(navigation_blocks(layout)):
        rows = rows_of(checkpoint, i, size)
        multiply_triple(pulled, information, rows, size)
        for axis in range(3):
            gained = inner(rows + axis * size, pulled + axis * size, size)
            filtered = rows[axis * size + navigation_offset(layout, i) + axis]
            # At the end of a long outage, rounding leaves no more than this of the difference for a position.
            (&check.variance[i].x)[axis] = max(filtered - gained, 1e-6 * filtered) if i == 2 else filtered - gained
            if i == 0:
                (&check.gained.x)[axis] = gained
    check.moved = sub(checkpoint.smoothed[0], checkpoint.filtered[0])
    check.evidence = likeliest_step(&check.step, information, adjoint, layout, design)


cdef inline void start_checks(Backward* backward, const Stretch* stretch, Check* end) noexcept nogil:
    memset(backward, 0, sizeof(Backward))
    backward.stretch, backward.check = stretch, end


cdef void check_stretch "vaa_check_stretch"(void* job, int lanes) noexcept nogil:
    """Fill in a check for each checkpoint on the tape, from the last one back."""
    cdef Backward* b = <Backward*>job
    cdef const Problem* p = b.stretch.problem
    cdef const Taped* taped
    cdef Transition transition
    cdef Py_ssize_t k
    cdef int i, size = p.layout.size
    for k in range(b.stretch.end - 1, b.stretch.first - 1, -1):
        taped = b.stretch.taped + (k - b.stretch.first)
        vaa_fetch(taped.gains_end - 512, 2048)
        if taped.checkpoint != NULL:
            b.check -= 1
            b.check.node = k
            mirror(&b.information, 0, size)  # the observations do not damp what rounding leaves unsymmetric
            check_at(b.check, taped.checkpoint, &b.information, b.adjoint.e, &p.layout, &p.config.design.smoother)
        gather_information(&b.information, taped, size)
        gather_innovations(b.adjoint.e, taped, size)
        if k > 0:
            transition = transition_at(b.stretch, k)
            transit_back(&transition, &p.layout, b.adjoint.e)
            for i in range(2):
                transit_columns(&transition, &p.layout, &b.information, EVERY, True)
                if i == 0:
                    transpose(&b.information, size)
