# Between Python's numbers and arrays and the core's, at the least cost for each call.

cdef extern from *:
    const int FRESH "(NPY_ARRAY_CARRAY | NPY_ARRAY_F_CONTIGUOUS | NPY_ARRAY_OWNDATA)"
    ctypedef struct Fields "PyArrayObject_fields":
        int nd, flags
        cnp.npy_intp* dimensions
        void* descr
        void* weakreflist

cdef enum:
    CACHE_LINE = 64
    SMALLEST_MAPPING = 65536
    KEPT_BYTES = 50331648  # 48 MB of address space

cdef list RECENT = [np.empty(0) for _ in range(4)]  # the last two arrays that new_vector made of each size
cdef list KEPT = []  # the mappings that `reserve` gave out last
cdef object FLOAT64 = np.dtype(float)


cdef inline bint is_triple(PyObject* value, int kind) noexcept:
    """A plain array of three numbers of that type, which can be read in place."""
    return (
        cnp.PyArray_CheckExact(<object>value) and cnp.PyArray_NDIM(<cnp.ndarray>value) == 1
        and cnp.PyArray_DIM(<cnp.ndarray>value, 0) == 3 and cnp.PyArray_ISBEHAVED_RO(<cnp.ndarray>value)
        and cnp.PyArray_TYPE(<cnp.ndarray>value) == kind)


cdef inline int read_vector(object value, double* out, str name) except -1:
    """Three numbers. This much is small enough to be inlined, so that two arrays are fetched from memory at once."""
    if not is_triple(<PyObject*>value, cnp.NPY_DOUBLE):
        return convert_vector(value, out, name)
    cdef int i
    for i in range(3):
        out[i] = (<double*>cnp.PyArray_GETPTR1(<cnp.ndarray>value, i))[0]
    return 0


cdef int convert_vector(object value, double* out, str name) except -1:
    """What a live loop passes takes no detour through a new array."""
    cdef cnp.ndarray array
    cdef PyObject** items
    cdef int i
    if is_triple(<PyObject*>value, cnp.NPY_FLOAT):
        for i in range(3):
            out[i] = (<float*>cnp.PyArray_GETPTR1(<cnp.ndarray>value, i))[0]
        return 0
    if (type(value) is tuple or type(value) is list) and PySequence_Fast_GET_SIZE(value) == 3:
        items = PySequence_Fast_ITEMS(value)
        for i in range(3):
            if not (isinstance(<object>items[i], float) or (type(<object>items[i]) is int and <object>items[i] == 0)):
                break
            out[i] = <object>items[i]
        else:
            return 0
    array = arrays.shaped(name, value, 3)
    memcpy(out, cnp.PyArray_DATA(array), 3 * sizeof(double))
    return 0


cdef inline double read_number(object value, str name) except? -1:
    if PyFloat_CheckExact(value) or isinstance(value, float):
        return PyFloat_AS_DOUBLE(value)
    return arrays.real(name, value)


cdef inline bint is_spare(PyObject* array, cnp.npy_intp size) noexcept:
    """Only RECENT holds it, and whoever had it has changed nothing but its values."""
    cdef Fields* fields = <Fields*>array
    return (
        _Py_REFCNT(array) == 1 and fields.weakreflist == NULL and fields.descr == <void*>FLOAT64
        and fields.nd == 1 and fields.dimensions[0] == size and fields.flags == FRESH
    )


cdef inline cnp.ndarray new_vector(cnp.npy_intp size):
    """Of three or four numbers. Making an array costs more than a step, so one that nobody holds any more is reused."""
    cdef Py_ssize_t place, first = 2 * (size - 3)
    for place in range(first, first + 2):
        if is_spare(PyList_GET_ITEM(RECENT, place), size):
            return <cnp.ndarray>PyList_GET_ITEM(RECENT, place)
    RECENT[first], RECENT[first + 1] = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_DOUBLE), RECENT[first]
    return RECENT[first]


cdef cnp.ndarray mapped(Py_ssize_t size, bint in_order):
    pages = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)  # not shared with a forked child
    with suppress(AttributeError, OSError):  # huge pages, where there are any, pay if it is filled from one end
        pages.madvise(mmap.MADV_HUGEPAGE if in_order else mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(pages)


cdef cnp.ndarray reserve(Py_ssize_t rows, Py_ssize_t size, bint in_order=True):
    """Room for rows of `size` bytes, as doubles, of which most may never be touched and then cost nothing.

    From the heap, that much would make the allocator give the caller's freed results back to the system each time.
    On a short log, fresh pages cost more than the estimate does, so those that nobody holds any more are reused.
    """
    cdef Py_ssize_t place, columns = size // sizeof(double), count = rows * columns, room = SMALLEST_MAPPING
    if rows * size < SMALLEST_MAPPING:
        return np.empty((rows, columns))
    if rows * size > KEPT_BYTES // 2:
        return mapped(rows * size, in_order).reshape(rows, columns)
    while room < rows * size:
        room += room // 2 & -SMALLEST_MAPPING or SMALLEST_MAPPING
    cdef cnp.ndarray pages
    for place in range(len(KEPT)):
        if _Py_REFCNT(PyList_GET_ITEM(KEPT, place)) == 1 and cnp.PyArray_NBYTES(KEPT[place]) == room:
            pages = KEPT.pop(place)
            break
    else:
        pages = mapped(room, in_order and room >= 2**22)
        while sum([kept.nbytes for kept in KEPT]) + room > KEPT_BYTES:
            del KEPT[0]
    KEPT.append(pages)
    return pages[:count].reshape(rows, columns)


cdef inline double* data_of(cnp.ndarray array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cdef inline void* aligned(void* memory) noexcept:
    """The first cache line of memory that is one longer than is needed."""
    return <char*>memory + (-<size_t>memory & (CACHE_LINE - 1))


cdef cnp.ndarray as_array(Vec v):
    cdef cnp.ndarray array = new_vector(3)
    store(data_of(array), v)
    return array
