/* What Cython cannot say: a second compilation for wider vectors, and an atomic flag. No mathematics is here. */

#include <string.h>

/* vaa_call_avx2_<name>(job) is the Cython function <name>, with all that it calls, compiled again for AVX2 and FMA. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_MSC_VER)
#define VAA_WIDE __attribute__((target("avx2,fma"), flatten))
#define vaa_has_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#else
#define VAA_WIDE
#define vaa_has_avx2() 0
#endif

#define VAA_VARIANT(name) \
    static void name(void *job); \
    VAA_WIDE static void name##_avx2(void *job) { name(job); }

VAA_VARIANT(vaa_run_batch)
VAA_VARIANT(vaa_smooth_segment)

#if defined(_MSC_VER)
#include <intrin.h>
#define vaa_try_lock(flag) (_InterlockedExchange(flag, 1) == 0)
#define vaa_unlock(flag) ((void)_InterlockedExchange(flag, 0))
#else
#define vaa_try_lock(flag) (__atomic_exchange_n(flag, 1, __ATOMIC_ACQUIRE) == 0)
#define vaa_unlock(flag) __atomic_store_n(flag, 0, __ATOMIC_RELEASE)
#endif
