# cython: cdivision=True, boundscheck=False, wraparound=False, binding=False, auto_pickle=False
"""The compiled estimators. Each part has one job, and uses only those above it."""

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.list cimport PyList_GET_ITEM
from cpython.object cimport PyObject
from cpython.ref cimport _Py_REFCNT
from cpython.sequence cimport PySequence_Fast_GET_SIZE, PySequence_Fast_ITEMS
from libc.math cimport (
    INFINITY, M_PI, M_SQRT1_2, NAN, atan2, ceil, copysign, cos, exp, expm1, fabs, floor, hypot, isnan, log, log1p,
    sin, sqrt,
)
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memmove, memset

import mmap
from contextlib import suppress

import numpy as np

from vaa import _arrays, _limits
from vaa.errors import InputError

cnp.import_array()

cdef extern from "_parts/platform.h" nogil:
    ctypedef void rare "VAA_RARE void"  # returned by what seldom runs, and so is compiled only once
    ctypedef double* Unshared "vaa_unshared"  # no other pointer in that call reaches the same memory
    int vaa_lanes()
    void vaa_combine(double* out, double[5][4] m, double a, double b, double c, double d)
    void vaa_fetch(const void* address, size_t bytes)
    void vaa_run_batch_for(void* job, int lanes)
    void vaa_smooth_segment_for(void* job, int lanes)
    bint vaa_try_lock(long* flag)
    void vaa_unlock(long* flag)

# Both observers
include "_parts/algebra.pxi"
include "_parts/config.pxi"
include "_parts/history.pxi"
include "_parts/predict.pxi"
include "_parts/block.pxi"
include "_parts/field.pxi"

# The paper's observer
include "_parts/fixed.pxi"

# The adaptive observer
include "_parts/riccati.pxi"
include "_parts/heading.pxi"
include "_parts/pair.pxi"
include "_parts/filter.pxi"
include "_parts/noise.pxi"
include "_parts/propagation.pxi"
include "_parts/update.pxi"
include "_parts/compass.pxi"
include "_parts/corrections.pxi"
include "_parts/output.pxi"

# Running them
include "_parts/engine.pxi"
include "_parts/batch.pxi"
include "_parts/stretch.pxi"
include "_parts/smoother.pxi"

# Calling them
include "_parts/interface.pxi"
include "_parts/values.pxi"
include "_parts/binding.pxi"
include "_parts/runs.pxi"
