# cython: cdivision=True, boundscheck=False, wraparound=False, binding=False, auto_pickle=False
# cython: embedsignature=True, embedsignature.format=clinic
"""The compiled estimators. Each part has one job, and uses only those above it, and the journal's hooks."""

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.list cimport PyList_GET_ITEM
from cpython.object cimport PyObject
from cpython.ref cimport _Py_REFCNT
from cpython.sequence cimport PySequence_Fast_GET_SIZE, PySequence_Fast_ITEMS
from libc.math cimport (
    INFINITY, M_PI, M_SQRT1_2, NAN, atan2, ceil, copysign, cos, exp, expm1, fabs, floor, hypot, isnan, log,
    remainder, sin, sqrt,
)
from libc.stdint cimport int64_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memmove, memset, strcmp

import mmap
import threading
from contextlib import suppress

import numpy as np

from vaa._base import aids
from vaa._base import arrays
from vaa._base import geodesy
from vaa._base import limits
from vaa._base import magnetic
from vaa._base import states
from vaa._checks import mistakes
from vaa.errors import InputError

cnp.import_array()

cdef extern from "_kernel/platform.h" nogil:
    ctypedef void rare "VAA_RARE void"  # returned by what seldom runs, and so is compiled only once
    ctypedef double* Unshared "vaa_unshared"  # no other pointer in that call reaches the same memory
    const int VAA_BASE_LANES
    const char* VAA_BASE_NAME
    int vaa_lanes()
    void vaa_stored(const void* address)
    void vaa_fetch(const void* address, size_t bytes)
    void vaa_run_batch_for(void* job, int lanes)
    void vaa_use_adaptive_for(void* job, int lanes)
    void vaa_step_filter_for(void* job, int lanes)
    void vaa_report_for(void* job, int lanes)
    void vaa_take_optional_for(void* job, int lanes)
    void vaa_smooth_segment_for(void* job, int lanes)
    void vaa_filter_stretch_for(void* job, int lanes)
    void vaa_check_stretch_for(void* job, int lanes)
    bint vaa_try_lock(long* count)
    void vaa_unlock(long* count)
    long vaa_peek(long* count)

cdef extern from "_kernel/wide.h" nogil:
    ctypedef double Wide "vaa_wide"
    enum: WIDTH "VAA_WIDTH"
    Wide* wide "vaa_wide_at"(const double* p)
    Wide four "vaa_four"(double a, double b, double c, double d)
    double first_lane "vaa_first_lane"(Wide value)
    Wide vaa_gather(const double* p, Py_ssize_t stride)
    void vaa_transpose(double* out, Py_ssize_t out_stride, const double* block, Py_ssize_t stride)

# Every estimator
include "_kernel/algebra.pxi"
include "_kernel/design.pxi"
include "_kernel/config.pxi"
include "_kernel/imu/history.pxi"
include "_kernel/imu/predict.pxi"
include "_kernel/imu/block.pxi"
include "_kernel/imu/variants.pxi"
include "_kernel/imu/field.pxi"

# The fixed-gain observers
include "_kernel/paper/second_pair.pxi"
include "_kernel/paper/fixed.pxi"
include "_kernel/paper/events.pxi"

# The model that the adaptive filter and the smoother share
include "_kernel/model/states.pxi"
include "_kernel/model/matrices.pxi"
include "_kernel/model/strapdown.pxi"
include "_kernel/model/transition.pxi"
include "_kernel/model/observation.pxi"
include "_kernel/model/kalman.pxi"
include "_kernel/model/priors.pxi"

# The adaptive filter
include "_kernel/adaptive/search.pxi"
include "_kernel/adaptive/learning.pxi"
include "_kernel/adaptive/noise.pxi"
include "_kernel/adaptive/excitation.pxi"
include "_kernel/adaptive/steady.pxi"
include "_kernel/adaptive/faults.pxi"
include "_kernel/adaptive/gate.pxi"
include "_kernel/adaptive/watchdog.pxi"
include "_kernel/adaptive/measurements.pxi"
include "_kernel/adaptive/state.pxi"
include "_kernel/adaptive/start.pxi"
include "_kernel/adaptive/recorder.pxi"
include "_kernel/adaptive/propagation.pxi"
include "_kernel/adaptive/update.pxi"

# Its aids
include "_kernel/aids/velocity.pxi"
include "_kernel/aids/position.pxi"
include "_kernel/aids/bearing.pxi"
include "_kernel/aids/heading.pxi"
include "_kernel/aids/magnetometer.pxi"
include "_kernel/aids/height.pxi"
include "_kernel/aids/body_axes.pxi"
include "_kernel/aids/airspeed.pxi"
include "_kernel/aids/body_velocity.pxi"
include "_kernel/aids/car.pxi"
include "_kernel/aids/multirotor.pxi"
include "_kernel/aids/fixed_wing.pxi"
include "_kernel/aids/rest.pxi"
include "_kernel/aids/gravity.pxi"

# Its policy, and what it shows
include "_kernel/adaptive/optional.pxi"
include "_kernel/adaptive/unaided.pxi"
include "_kernel/adaptive/fixes.pxi"
include "_kernel/adaptive/diagnosis.pxi"
include "_kernel/adaptive/output.pxi"
include "_kernel/adaptive/findings.pxi"

# Running them
include "_kernel/engine/engine.pxi"
include "_kernel/engine/batch.pxi"
include "_kernel/smoother/problem.pxi"
include "_kernel/smoother/guess.pxi"
include "_kernel/smoother/forward.pxi"
include "_kernel/smoother/steps.pxi"
include "_kernel/smoother/variances.pxi"
include "_kernel/smoother/solver.pxi"
include "_kernel/smoother/integrity.pxi"
include "_kernel/smoother/samples.pxi"
include "_kernel/smoother/smoother.pxi"

# Calling them
include "_kernel/binding/geodetic.pxi"
include "_kernel/binding/interface.pxi"
include "_kernel/binding/readings.pxi"
include "_kernel/binding/values.pxi"
include "_kernel/binding/binding.pxi"
include "_kernel/binding/runs.pxi"
include "_kernel/binding/saved.pxi"
include "_kernel/paper/sweep.pxi"

# Checking them
include "_kernel/journal/journal.pxi"
include "_kernel/journal/probes.pxi"
