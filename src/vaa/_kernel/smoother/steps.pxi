# Steps in the states that the process noise does not allow for.
#
# At a node, the forward pass holds all that came before, and the adjoint λ all that comes after. They share no data.
# For a block of states, Λ⁻¹ λ is the step that would best reconcile the two, and λᵀ Λ⁻¹ λ is its χ².

cdef enum:  # kinds of step, in the order of the bits of a report's trouble and of the design's sizes
    GYRO_STEP
    ACCEL_STEP
    VELOCITY_STEP
    POSITION_STEP
    STEP_KINDS


cdef inline int step_offset(const Layout* layout, int kind) noexcept nogil:
    return GYRO_BIAS if kind == GYRO_STEP else ACCEL_BIAS if kind == ACCEL_STEP else (
        VELOCITY if kind == VELOCITY_STEP else layout.position)


cdef inline double step_variance(const SmootherDesign* design, int kind) noexcept nogil:
    return square((&design.steps.gyro)[kind])


cdef inline double step_evidence(Vec adjoint, Mat information, double variance) noexcept nogil:
    """Twice the log of the likelihood ratio for a step of three states, each with that variance. 0 if it is weak."""
    cdef Mat m = Mat(
        along(Vec(1, 0, 0), variance, information.x), along(Vec(0, 1, 0), variance, information.y),
        along(Vec(0, 0, 1), variance, information.z))
    cdef Mat adjugate = Mat(cross(m.y, m.z), cross(m.z, m.x), cross(m.x, m.y))
    cdef double determinant = max(dot(m.x, adjugate.x), 1)
    cdef double fit = variance / determinant * dot(adjoint, apply(adjugate, adjoint))
    return fit - log(determinant) if fit > 10 else 0


cdef inline double likeliest_step(
    int* kind, const Covariance* information, const double* adjoint, const Layout* layout, const SmootherDesign* design
) noexcept nogil:
    """Returns its evidence."""
    cdef double most = 0, evidence
    cdef int i, at
    kind[0] = 0
    for i in range(STEP_KINDS if layout.position else POSITION_STEP):
        at = step_offset(layout, i)
        evidence = step_evidence(load(adjoint + at), block_at(information, at), step_variance(design, i))
        if evidence > most:
            most, kind[0] = evidence, i
    return most
