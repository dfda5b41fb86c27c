/* What Cython cannot say: compilations for wider vectors, hints to the compiler and the cache, and an atomic flag. */

#if defined(__GNUC__)
#define VAA_FLAT __attribute__((flatten))
#define VAA_RARE __attribute__((noinline))
#else
#define VAA_FLAT
#define VAA_RARE
#endif

typedef double *__restrict vaa_unshared;

#if defined(__clang__)  /* its flatten goes only one call deep */
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline, unused))
#endif

/* Have memory bring these bytes into the cache while the processor computes. They need not exist. */
static CYTHON_INLINE void vaa_fetch(const void *address, size_t bytes)
{
#if defined(__GNUC__)
    for (size_t i = 0; i < bytes; i += 64) __builtin_prefetch((const char *)address + i);
#endif
}

/* out = m[4] + a m[0] + b m[1] + c m[2] + d m[3], for rows of four. Left to themselves, compilers miss that form. */
#if defined(__GNUC__)
typedef double vaa_four __attribute__((vector_size(32), aligned(8)));
#define vaa_row(p) (*(vaa_four *)(p))
#define vaa_combine(out, m, a, b, c, d) \
    (vaa_row(out) = vaa_row(m[4]) + (a) * vaa_row(m[0]) + (b) * vaa_row(m[1]) \
                                  + (c) * vaa_row(m[2]) + (d) * vaa_row(m[3]))
#else
static void vaa_combine(double *out, double m[5][4], double a, double b, double c, double d)
{
    for (int j = 0; j < 4; j++) out[j] = m[4][j] + a * m[0][j] + b * m[1][j] + c * m[2][j] + d * m[3][j];
}
#endif

/* vaa_lanes() is how many doubles the widest vectors of this CPU hold, or 1 where there is no variant for them. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_MSC_VER)
#define VAA_TARGET(features) __attribute__((target(features)))
#define vaa_lanes() \
    (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ? 1 \
     : __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") ? 8 : 4)
#else
#define VAA_TARGET(features)
#define vaa_lanes() 1
#endif

/* name_for(job, lanes) runs the Cython function `name`, compiled with all that it calls for vectors of that width. */
#define VAA_VARIANTS(name) \
    static void name(void *job, int lanes); \
    VAA_FLAT static void name##_1(void *job) { name(job, 1); } \
    VAA_FLAT VAA_TARGET("avx2,fma") static void name##_4(void *job) { name(job, 4); } \
    VAA_FLAT VAA_TARGET("avx2,fma,avx512f,avx512vl,avx512dq") static void name##_8(void *job) { name(job, 8); } \
    static void name##_for(void *job, int lanes) { (lanes == 8 ? name##_8 : lanes == 4 ? name##_4 : name##_1)(job); }

VAA_VARIANTS(vaa_run_batch)
VAA_VARIANTS(vaa_smooth_segment)

#if defined(_MSC_VER)
#include <intrin.h>
#define vaa_try_lock(flag) (_InterlockedExchange(flag, 1) == 0)
#define vaa_unlock(flag) ((void)_InterlockedExchange(flag, 0))
#else
#define vaa_try_lock(flag) (__atomic_exchange_n(flag, 1, __ATOMIC_ACQUIRE) == 0)
#define vaa_unlock(flag) __atomic_store_n(flag, 0, __ATOMIC_RELEASE)
#endif
