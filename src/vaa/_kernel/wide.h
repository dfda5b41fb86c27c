/* Vectors for the filter's matrices, whose rows are whole numbers of fours. Cython takes a vaa_wide for a double. */

#if defined(VAA_GNU)  /* from platform.h */
typedef double vaa_wide __attribute__((vector_size(32), aligned(8)));
#define vaa_four(a, b, c, d) ((vaa_wide){a, b, c, d})
#define vaa_first_lane(v) ((v)[0])
#define VAA_WIDTH 4
#define vaa_gather(p, stride) ((vaa_wide){(p)[0], (p)[stride], (p)[2 * (stride)], (p)[3 * (stride)]})
#define VAA_ALIGNED __attribute__((aligned(32)))
#else
typedef double vaa_wide;
#define vaa_four(a, b, c, d) (a)  /* no variant for four lanes runs here */
#define vaa_first_lane(v) (v)
#define VAA_WIDTH 1
#define vaa_gather(p, stride) (*(p))
#define VAA_ALIGNED
#endif

#define vaa_wide_at(p) ((vaa_wide *)(p))

/* Write the transpose of a block of four by four. Each has a stride from row to row, and they may be the same. */
static CYTHON_INLINE void vaa_transpose(double *out, Py_ssize_t out_stride, const double *in, Py_ssize_t stride)
{
#if defined(VAA_GNU) && (defined(__clang__) || __GNUC__ >= 12)
    vaa_wide a = *vaa_wide_at(in), b = *vaa_wide_at(in + stride);
    vaa_wide c = *vaa_wide_at(in + 2 * stride), d = *vaa_wide_at(in + 3 * stride);
    vaa_wide ab_even = __builtin_shufflevector(a, b, 0, 4, 2, 6), ab_odd = __builtin_shufflevector(a, b, 1, 5, 3, 7);
    vaa_wide cd_even = __builtin_shufflevector(c, d, 0, 4, 2, 6), cd_odd = __builtin_shufflevector(c, d, 1, 5, 3, 7);
    *vaa_wide_at(out) = __builtin_shufflevector(ab_even, cd_even, 0, 1, 4, 5);
    *vaa_wide_at(out + out_stride) = __builtin_shufflevector(ab_odd, cd_odd, 0, 1, 4, 5);
    *vaa_wide_at(out + 2 * out_stride) = __builtin_shufflevector(ab_even, cd_even, 2, 3, 6, 7);
    *vaa_wide_at(out + 3 * out_stride) = __builtin_shufflevector(ab_odd, cd_odd, 2, 3, 6, 7);
#else
    double block[16];
    for (int i = 0; i < 16; i++) block[i] = in[i % 4 * stride + i / 4];
    for (int i = 0; i < 16; i++) out[i / 4 * out_stride + i % 4] = block[i];
#endif
}
