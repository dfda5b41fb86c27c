# Telling the Earth's magnetic field from a disturbance, for both observers.

cdef struct Field:
    bint known
    Vec expected  # R̂ m_body; it turns with every correction of R̂
    double sampled_at, accepted_at


cdef inline void follow(Field* field, Quat turn) noexcept nogil:
    if field.known:
        field.expected = rotate(turn, field.expected)


cdef inline double field_span(const Field* field, const Design* design, double t) noexcept nogil:
    """The time that a sample at t stands for."""
    return min(t - field.sampled_at, design.field_longest) if field.known else 0


cdef inline bint accept_field(Field* field, const Design* design, double t, Vec w) noexcept nogil:
    """The Earth's field is fixed in the world, so only a disturbance changes w = R̂ m_body between corrections."""
    cdef double waited = t - field.accepted_at
    field.sampled_at = t
    if not field.known or waited > design.field_patience:
        field.expected = w
    elif norm(sub(w, field.expected)) <= (design.field_tolerance + design.field_drift * waited) * norm(field.expected):
        field.expected = toward(w, exp(-waited / design.field_memory), field.expected)
    else:
        return False
    field.known, field.accepted_at = True, t
    return True
