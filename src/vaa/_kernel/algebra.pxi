# Vectors, quaternions and SE(3), as small structs passed by value.

cdef struct Vec:
    double x, y, z

cdef struct Quat:
    double w, x, y, z

cdef struct Mat:  # by columns
    Vec x, y, z

cdef struct Pose:  # X = (R, v) in SE(3)
    Quat q
    Vec v

cdef struct Series:  # the functions of the angle θ in the exponential
    double cosine  # cos(θ/2)
    double sine  # sin(θ/2) / θ
    double cubic  # (θ - sin θ) / θ³

cdef extern from *:
    # (0.05 rad)². Up to here the series below are exact to rounding.
    const double SMALL_ANGLE2 "0.0025"


cdef inline double square(double x) noexcept nogil:
    return x * x


cdef inline double clamp(double x, double low, double high) noexcept nogil:
    return min(max(x, low), high)


cdef inline double share(double span, double time_constant) noexcept nogil:
    """How far a low-pass filter moves toward its input in `span`."""
    return span / (span + time_constant)


cdef inline Vec zero() noexcept nogil:
    return Vec(0, 0, 0)


cdef inline Vec up() noexcept nogil:
    return Vec(0, 0, -1)


cdef inline Vec load(const double* p) noexcept nogil:
    return Vec(p[0], p[1], p[2])


cdef inline void store(double* p, Vec v) noexcept nogil:
    p[0], p[1], p[2] = v.x, v.y, v.z


cdef inline Vec part(const double* e, int first, Py_ssize_t stride) noexcept nogil:
    return Vec(e[first * stride], e[(first + 1) * stride], e[(first + 2) * stride])


cdef inline void put_part(double* e, int first, Py_ssize_t stride, Vec v) noexcept nogil:
    e[first * stride], e[(first + 1) * stride], e[(first + 2) * stride] = v.x, v.y, v.z


cdef inline double component(Vec v, int axis) noexcept nogil:
    return v.x if axis == 0 else v.y if axis == 1 else v.z


cdef inline Vec add(Vec a, Vec b) noexcept nogil:
    return Vec(a.x + b.x, a.y + b.y, a.z + b.z)


cdef inline Vec sub(Vec a, Vec b) noexcept nogil:
    return Vec(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline Vec scale(double s, Vec a) noexcept nogil:
    return Vec(s * a.x, s * a.y, s * a.z)


cdef inline Vec along(Vec a, double s, Vec b) noexcept nogil:
    """a + s b"""
    return Vec(a.x + s * b.x, a.y + s * b.y, a.z + s * b.z)


cdef inline Vec toward(Vec a, double s, Vec b) noexcept nogil:
    """a + s (b - a)"""
    return along(a, s, sub(b, a))


cdef inline Vec add_down(Vec v, double speed) noexcept nogil:
    """v, with `speed` added downward."""
    return Vec(v.x, v.y, v.z + speed)


cdef inline double dot(Vec a, Vec b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vec cross(Vec a, Vec b) noexcept nogil:
    return Vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline double norm2(Vec a) noexcept nogil:
    return dot(a, a)


cdef inline double horizontal2(Vec a) noexcept nogil:
    return a.x * a.x + a.y * a.y


cdef inline double norm(Vec a) noexcept nogil:
    return sqrt(dot(a, a))


cdef inline Vec unit(Vec a) noexcept nogil:
    return scale(1 / norm(a), a)


cdef inline double angle_between(Vec a, Vec b) noexcept nogil:
    return atan2(norm(cross(a, b)), dot(a, b))


cdef inline Vec apply(Mat m, Vec a) noexcept nogil:
    return along(along(scale(a.x, m.x), a.y, m.y), a.z, m.z)


cdef inline Vec apply_transposed(Mat m, Vec a) noexcept nogil:
    return Vec(dot(m.x, a), dot(m.y, a), dot(m.z, a))


cdef inline Quat identity() noexcept nogil:
    return Quat(1, 0, 0, 0)


cdef inline Quat load_quat(const double* p) noexcept nogil:
    return Quat(p[0], p[1], p[2], p[3])


cdef inline void store_quat(double* p, Quat q) noexcept nogil:
    p[0], p[1], p[2], p[3] = q.w, q.x, q.y, q.z


cdef inline Vec imaginary(Quat q) noexcept nogil:
    return Vec(q.x, q.y, q.z)


cdef inline Quat conjugate(Quat q) noexcept nogil:
    return Quat(q.w, -q.x, -q.y, -q.z)


cdef inline Quat scale_quat(double s, Quat q) noexcept nogil:
    return Quat(s * q.w, s * q.x, s * q.y, s * q.z)


cdef inline Quat sub_quat(Quat p, Quat q) noexcept nogil:
    return Quat(p.w - q.w, p.x - q.x, p.y - q.y, p.z - q.z)


cdef inline double dot_quat(Quat p, Quat q) noexcept nogil:
    return (p.w * q.w + p.x * q.x) + (p.y * q.y + p.z * q.z)


cdef inline double norm2_quat(Quat q) noexcept nogil:
    return dot_quat(q, q)


cdef inline Quat mul(Quat p, Quat q) noexcept nogil:
    return Quat(
        p.w * q.w - p.x * q.x - p.y * q.y - p.z * q.z,
        p.x * q.w + p.w * q.x + p.y * q.z - p.z * q.y,
        p.y * q.w + p.w * q.y + p.z * q.x - p.x * q.z,
        p.z * q.w + p.w * q.z + p.x * q.y - p.y * q.x,
    )


cdef inline Quat normalise(Quat q) noexcept nogil:
    return scale_quat(1 / sqrt(norm2_quat(q)), q)


cdef inline Quat renormalise(Quat q) noexcept nogil:
    """One Newton step, which is enough to remove rounding from the length."""
    return scale_quat(1.5 - 0.5 * norm2_quat(q), q)


cdef inline Quat nearest_sign(Quat q, Quat other) noexcept nogil:
    return scale_quat(copysign(1, dot_quat(q, other)), q)


cdef inline Vec rotate(Quat q, Vec v) noexcept nogil:
    cdef Vec half = cross(imaginary(q), v)
    return along(v, 2, along(cross(imaginary(q), half), q.w, half))


cdef inline Mat matrix(Quat q) noexcept nogil:
    cdef double x = 2 * q.x, y = 2 * q.y, z = 2 * q.z
    return Mat(
        Vec(1 - y * q.y - z * q.z, x * q.y + z * q.w, x * q.z - y * q.w),
        Vec(x * q.y - z * q.w, 1 - x * q.x - z * q.z, y * q.z + x * q.w),
        Vec(x * q.z + y * q.w, y * q.z - x * q.w, 1 - x * q.x - y * q.y),
    )


cdef inline Series small_series(double a) noexcept nogil:
    """From a = θ² up to SMALL_ANGLE2, with no sine or cosine."""
    return Series(
        1 + a * (-1. / 8 + a * (1. / 384 + a * (-1. / 46080))),
        0.5 + a * (-1. / 48 + a * (1. / 3840 + a * (-1. / 645120))),
        1. / 6 + a * (-1. / 120 + a * (1. / 5040)),
    )


cdef inline Series series(double angle2) noexcept nogil:
    if angle2 <= SMALL_ANGLE2:
        return small_series(angle2)
    cdef double angle = sqrt(angle2), cosine = cos(angle / 2), sine = sin(angle / 2) / angle
    return Series(cosine, sine, (1 - 2 * sine * cosine) / angle2)


cdef inline Pose exp_with(Series k, Vec phi, Vec u) noexcept nogil:
    """The exponential on SE(3): (exp(φ^×), J(φ) u), with J the left Jacobian of SO(3)."""
    cdef Vec once = cross(phi, u)
    return Pose(
        Quat(k.cosine, k.sine * phi.x, k.sine * phi.y, k.sine * phi.z),
        along(along(u, 2 * k.sine * k.sine, once), k.cubic, cross(phi, once)),
    )


cdef inline Pose exp_pose(Vec phi, Vec u) noexcept nogil:
    return exp_with(series(norm2(phi)), phi, u)


cdef inline Quat exp_quat(Vec phi) noexcept nogil:
    return exp_pose(phi, zero()).q


cdef inline Quat about_down(double angle) noexcept nogil:
    return exp_quat(Vec(0, 0, angle))


cdef inline Vec log_quat(Quat q) noexcept nogil:
    """The rotation vector, of up to 2π: it follows the quaternion's sign."""
    cdef double sine2 = norm2(imaginary(q)), sine
    if sine2 < 1e-4 and q.w > 0:  # 2 asin(s) / s
        return scale(2 + sine2 * (1. / 3 + sine2 * (3. / 20 + sine2 * (5. / 56))), imaginary(q))
    sine = sqrt(sine2)
    return scale(2 * atan2(sine, q.w) / sine, imaginary(q)) if sine > 0 else zero()


cdef inline Vec turn_between(Quat start, Quat end) noexcept nogil:
    """The shortest rotation vector, in the world frame, that takes `start` to `end`."""
    return log_quat(nearest_sign(mul(end, conjugate(start)), identity()))


cdef inline Vec arc(Vec a, Vec b) noexcept nogil:
    """The shortest rotation vector that turns a's direction onto b's. Opposite ones turn about a level axis."""
    cdef Vec axis = cross(a, b)
    cdef double sine = norm(axis), cosine = dot(a, b)
    if sine > 1e-9 * fabs(cosine):
        return scale(atan2(sine, cosine) / sine, axis)
    if cosine >= 0:
        return zero()
    return scale(M_PI, unit(cross(a, up()))) if horizontal2(a) > 1e-6 * norm2(a) else Vec(M_PI, 0, 0)


cdef inline Pose compose(Pose a, Pose b) noexcept nogil:
    return Pose(mul(a.q, b.q), add(a.v, rotate(a.q, b.v)))


cdef inline Pose between(Pose a, Pose b) noexcept nogil:
    """a⁻¹ b"""
    return Pose(mul(conjugate(a.q), b.q), rotate(conjugate(a.q), sub(b.v, a.v)))


cdef inline Pose part_of(Pose step, double fraction) noexcept nogil:
    """exp(fraction · log(step)): where a step at constant rate and force is, part of the way through."""
    cdef Vec phi = log_quat(step.q), once = cross(phi, step.v), u = step.v
    cdef double a = norm2(phi)
    cdef Series k = series(a)
    if a <= SMALL_ANGLE2:  # u = J(φ)⁻¹ v
        u = along(along(u, -0.5, once), 1. / 12 + a * (1. / 720 + a * (1. / 30240)), cross(phi, once))
    elif k.sine > 1e-9:  # J is singular at a whole turn
        u = along(along(u, -0.5, once), (1 - k.cosine / (2 * k.sine)) / a, cross(phi, once))
    return exp_pose(scale(fraction, phi), scale(fraction, u))


cdef inline void add_part(double* e, int first, Py_ssize_t stride, double factor, Vec v) noexcept nogil:
    put_part(e, first, stride, along(part(e, first, stride), factor, v))


cdef inline Vec each(Vec a, Vec b) noexcept nogil:
    """The product of each axis."""
    return Vec(a.x * b.x, a.y * b.y, a.z * b.z)


cdef inline Vec all_axes(double x) noexcept nogil:
    return Vec(x, x, x)


cdef inline Vec roots(Vec variance) noexcept nogil:
    return Vec(sqrt(max(variance.x, 0)), sqrt(max(variance.y, 0)), sqrt(max(variance.z, 0)))


cdef inline Mat scaled_identity(double x) noexcept nogil:
    return Mat(Vec(x, 0, 0), Vec(0, x, 0), Vec(0, 0, x))


cdef inline Mat skew(Vec a) noexcept nogil:
    """a^×, for which a^× b = a × b."""
    return Mat(Vec(0, a.z, -a.y), Vec(-a.z, 0, a.x), Vec(a.y, -a.x, 0))


cdef inline Mat transposed(Mat m) noexcept nogil:
    return Mat(Vec(m.x.x, m.y.x, m.z.x), Vec(m.x.y, m.y.y, m.z.y), Vec(m.x.z, m.y.z, m.z.z))


cdef inline Mat product(Mat a, Mat b) noexcept nogil:
    return Mat(apply(a, b.x), apply(a, b.y), apply(a, b.z))


cdef inline Mat small_rotation(Vec a) noexcept nogil:
    """I + a^×"""
    return Mat(Vec(1, a.z, -a.y), Vec(-a.z, 1, a.x), Vec(a.y, -a.x, 1))


cdef inline Vec turned(Vec u, Vec w) noexcept nogil:
    """The product of u and w as complex numbers x + i y. The z of w stays."""
    return Vec(u.x * w.x - u.y * w.y, u.x * w.y + u.y * w.x, w.z)


cdef inline Vec mirrored(Vec u) noexcept nogil:
    """The complex conjugate."""
    return Vec(u.x, -u.y, 0)


cdef inline double heading_from(Quat start, Quat end) noexcept nogil:
    """The turn about the vertical between two attitudes."""
    cdef Quat turn = mul(end, conjugate(start))
    return 2 * atan2(turn.z, turn.w)


cdef inline Vec ratios(Vec a, Vec b) noexcept nogil:
    """a / b on each axis, and 0 where b is."""
    return Vec(a.x / b.x if b.x > 0 else 0, a.y / b.y if b.y > 0 else 0, a.z / b.z if b.z > 0 else 0)


cdef inline Vec smaller(Vec a, Vec b) noexcept nogil:
    return Vec(min(a.x, b.x), min(a.y, b.y), min(a.z, b.z))


cdef inline Vec larger(Vec a, Vec b) noexcept nogil:
    return Vec(max(a.x, b.x), max(a.y, b.y), max(a.z, b.z))
