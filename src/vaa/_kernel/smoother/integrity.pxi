# The tests of the smoother's model over time, by forward against reverse.
#
# A step of a bias or of the receiver is ordinary, and is put into the model. Where the forward and the reverse attitude
# still part by more than their covariances allow, σ and the status say so.

cdef bint allow_steps(Problem* p, const Check* checks, Py_ssize_t count) noexcept nogil:
    """Add process noise where the evidence for a step peaks. Returns whether there is such a place."""
    cdef const SmootherDesign* design = &p.config.design.smoother
    cdef Py_ssize_t i, j, k, first, last
    cdef double t
    cdef bint found = False, peaks
    for i in range(count - 1):
        t, peaks, j = node_at(&p.nodes, checks[i].node).t, checks[i].evidence > design.step_evidence, i
        while peaks and j > 0 and t - node_at(&p.nodes, checks[j - 1].node).t < design.apart:
            j -= 1
        while peaks and j < count and node_at(&p.nodes, checks[j].node).t - t < design.apart:
            peaks, j = checks[j].evidence <= checks[i].evidence, j + 1
        if peaks:
            first, last, found = checks[max(i - 1, 0)].node, checks[i + 1].node, True
            for k in range(first + 1, last + 1):
                add_part(
                    noise_of(node_at(&p.nodes, k), p.nodes.size), step_offset(&p.layout, checks[i].step), 1,
                    step_variance(design, checks[i].step) / (last - first), all_axes(1))
            node_at(&p.nodes, checks[i].node).stepped |= 1 << checks[i].step
    return found


cdef inline Vec parting(const Check* check, const SmootherDesign* design) noexcept nogil:
    """The square of the turn between the forward and the reverse attitude, on the axes where it is beyond chance."""
    cdef Vec filtered = add(check.variance[0], check.gained), apart = ratios(each(check.moved, filtered), check.gained)
    cdef Vec normalised = ratios(each(check.moved, check.moved), check.gained)
    cdef Vec most = scale(square(design.parted), filtered)
    apart = smaller(each(apart, apart), larger(each(normalised, filtered), most))
    return Vec(
        apart.x if normalised.x > square(design.parted) else 0, apart.y if normalised.y > square(design.parted) else 0,
        apart.z if normalised.z > square(design.parted) else 0)


cdef void find_doubts(Vec* doubts, const Problem* p, const Check* checks, Py_ssize_t count) noexcept nogil:
    """The variance that the attitude has at each checkpoint because the passes part there or nearby."""
    cdef const SmootherDesign* design = &p.config.design.smoother
    cdef Py_ssize_t i
    cdef Vec most = all_axes(square(design.most_doubt))
    cdef double keep
    for i in range(count):
        doubts[i] = scale(square(design.doubt), parting(checks + i, design))
        if i > 0:
            keep = 1 - share(
                node_at(&p.nodes, checks[i].node).t - node_at(&p.nodes, checks[i - 1].node).t, design.reach)
            doubts[i] = larger(doubts[i], scale(keep, smaller(doubts[i - 1], most)))
    for i in range(count - 2, -1, -1):
        keep = 1 - share(node_at(&p.nodes, checks[i + 1].node).t - node_at(&p.nodes, checks[i].node).t, design.reach)
        doubts[i] = larger(doubts[i], scale(keep, smaller(doubts[i + 1], most)))
