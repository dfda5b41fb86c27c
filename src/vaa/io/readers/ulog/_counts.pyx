# cython: boundscheck=False, wraparound=False
"""The inner loop of reading PX4's FIFO messages."""


def unpack(
    const short[:, :, ::1] counts,
    const Py_ssize_t[::1] samples,
    const double[:, ::1] messages,
    const double[:, ::1] matrix,
    const double[::1] offset,
    double[::1] t,
    double[:, ::1] values,
):
    """Write the stamp and `matrix @ (scale * counts - offset)` of each message's first `samples`.

    `counts` is (3, messages, width). A row of `messages` is the last sample's stamp, the step and the scale.
    """
    cdef Py_ssize_t message, sample, axis, row = 0, total = 0
    cdef double raw[3]
    if not (
        counts.shape[0] == messages.shape[1] == matrix.shape[0] == matrix.shape[1] == offset.shape[0] == 3
        and counts.shape[1] == messages.shape[0] == samples.shape[0]
    ):
        raise ValueError("the arrays do not describe the same messages")
    for message in range(samples.shape[0]):
        if not 0 <= samples[message] <= counts.shape[2]:
            raise ValueError("a message cannot hold that many samples")
        total += samples[message]
    if not (t.shape[0] == values.shape[0] == total and values.shape[1] == 3):
        raise ValueError("the output has no row for each sample")
    with nogil:
        for message in range(samples.shape[0]):
            for sample in range(samples[message]):
                t[row] = messages[message, 0] - (samples[message] - 1 - sample) * messages[message, 1]
                for axis in range(3):
                    raw[axis] = messages[message, 2] * counts[axis, message, sample] - offset[axis]
                for axis in range(3):
                    values[row, axis] = matrix[axis, 0] * raw[0] + matrix[axis, 1] * raw[1] + matrix[axis, 2] * raw[2]
                row += 1
