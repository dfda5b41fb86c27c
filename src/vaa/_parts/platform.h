/* What Cython cannot say: further compilations for wider vectors, and an atomic flag. No mathematics is here. */

#if defined(__GNUC__)
#define VAA_FLAT __attribute__((flatten))
#define VAA_RARE __attribute__((noinline))
#else
#define VAA_FLAT
#define VAA_RARE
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
