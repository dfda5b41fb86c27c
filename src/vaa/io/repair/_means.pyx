# cython: boundscheck=False, wraparound=False, cdivision=True
"""A stream's means over the intervals of other stamps."""


def interval_means(const double[::1] t, const double[:, ::1] values, const double[::1] ends, double[:, ::1] means):
    """Fill each row of `means` with the mean over the interval that ends at that row of `ends`.

    A sample holds over the interval that ends at its stamp, so the integral is kept at any ratio of rates. The first
    and last samples also hold beyond the ends of the stream. The first row has no interval, and takes one sample.
    """
    cdef Py_ssize_t row, axis, sample = 0, last = t.shape[0] - 1
    cdef double start, at
    cdef double total[3]
    if not (0 <= last == values.shape[0] - 1 and ends.shape[0] == means.shape[0]):
        raise ValueError("each stamp needs one row")
    if not values.shape[1] == means.shape[1] == 3:
        raise ValueError("a row has three values")
    with nogil:
        for row in range(ends.shape[0]):
            start = at = ends[max(row - 1, 0)]
            total[0] = total[1] = total[2] = 0
            while sample < last and t[sample] < ends[row]:
                if t[sample] > at:
                    for axis in range(3):
                        total[axis] += values[sample, axis] * (t[sample] - at)
                    at = t[sample]
                sample += 1
            for axis in range(3):
                means[row, axis] = values[sample, axis]
                if at > start:
                    means[row, axis] = (total[axis] + values[sample, axis] * (ends[row] - at)) / (ends[row] - start)
