# Telling the Earth's magnetic field from a disturbance, for every observer.

cdef double FIELD_TOLERANCE = magnetic.TOLERANCE, FIELD_DRIFT = magnetic.DRIFT, FIELD_PATIENCE = magnetic.PATIENCE
cdef double FIELD_MEMORY = magnetic.MEMORY, FIELD_LONGEST = magnetic.LONGEST

cdef struct Field:
    bint known
    Vec expected  # R̂ m_body; it turns with every correction of R̂
    double sampled_at, accepted_at


cdef inline void follow(Field* field, Quat turn) noexcept nogil:
    if field.known:
        field.expected = rotate(turn, field.expected)


cdef inline double sample_span(const Field* field, double t) noexcept nogil:
    """The time that a sample at t stands for."""
    return min(t - field.sampled_at, FIELD_LONGEST) if field.known else 0


cdef inline bint accept_sample(Field* field, double t, Vec w) noexcept nogil:
    """The Earth's field is fixed in the world, so only a disturbance changes w = R̂ m_body between corrections."""
    cdef double waited = t - field.accepted_at
    field.sampled_at = t
    if not field.known or waited > FIELD_PATIENCE:
        field.expected = w
    elif norm(sub(w, field.expected)) <= (FIELD_TOLERANCE + FIELD_DRIFT * waited) * norm(field.expected):
        field.expected = toward(w, exp(-waited / FIELD_MEMORY), field.expected)
    else:
        return False
    field.known, field.accepted_at = True, t
    return True
