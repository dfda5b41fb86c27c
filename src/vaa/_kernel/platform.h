/* What Cython cannot say: compilations for wider vectors, hints to the compiler and the cache, and a sequence lock. */

/* GCC and clang have the GNU extensions, though clang does not define __GNUC__ when it stands in for MSVC. Defining
   VAA_PLAIN_C makes them compile the code that MSVC gets, so that it can be tested without MSVC. */
#if (defined(__GNUC__) || defined(__clang__)) && !defined(VAA_PLAIN_C)
#define VAA_GNU
#endif

#if defined(VAA_GNU)
#define VAA_WHOLE __attribute__((flatten, noinline))
#define VAA_RARE __attribute__((noinline))
#else
#define VAA_WHOLE
#define VAA_RARE
#endif

typedef double *__restrict vaa_unshared;

#if defined(VAA_GNU) && defined(__clang__)  /* its flatten goes only one call deep */
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline, unused))
#endif

/* Make clang forget what was stored here. It would carry that into the next loop, which it could then not vectorise. */
static CYTHON_INLINE void vaa_stored(const void *address)
{
#if defined(VAA_GNU) && defined(__clang__)
    __asm__ volatile("" : : "r"(address) : "memory");
#endif
}

/* Have memory bring these bytes into the cache while the processor computes. They need not exist. */
static CYTHON_INLINE void vaa_fetch(const void *address, size_t bytes)
{
#if defined(VAA_GNU)
    for (size_t i = 0; i < bytes; i += 64) __builtin_prefetch((const char *)address + i);
#endif
}

/* How many doubles a vector holds on every CPU of this architecture, and the name of those instructions. */
#if defined(__SSE2__) || defined(_M_X64)
#define VAA_BASE_LANES 2
#define VAA_BASE_NAME "sse2"
#elif defined(__aarch64__) || defined(_M_ARM64)
#define VAA_BASE_LANES 2
#define VAA_BASE_NAME "neon"
#else
#define VAA_BASE_LANES 1
#define VAA_BASE_NAME "portable"
#endif

/* vaa_lanes() is how many the widest vectors of this CPU hold, of those that have a variant. name_for(job, lanes) runs
   the Cython function `name`, compiled with all that it calls for vectors of that width. On Windows there are no wider
   variants: MSVC cannot compile one function for another CPU, and GCC does not align the stack for AVX there. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_MSC_VER) && !defined(__MINGW32__) && !defined(VAA_PLAIN_C)
#define VAA_TARGET(features) __attribute__((target(features)))
#define vaa_lanes() \
    (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ? VAA_BASE_LANES \
     : __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") ? 8 : 4)
#define VAA_VARIANTS(name) \
    static void name(void *job, int lanes); \
    VAA_WHOLE static void name##_2(void *job) { name(job, VAA_BASE_LANES); } \
    VAA_WHOLE VAA_TARGET("avx2,fma") static void name##_4(void *job) { name(job, 4); } \
    VAA_WHOLE VAA_TARGET("avx2,fma,avx512f,avx512vl,avx512dq") static void name##_8(void *job) { name(job, 8); } \
    static void name##_for(void *job, int lanes) { (lanes == 8 ? name##_8 : lanes == 4 ? name##_4 : name##_2)(job); }
#else
#define vaa_lanes() VAA_BASE_LANES
#define VAA_VARIANTS(name) \
    static void name(void *job, int lanes); \
    VAA_WHOLE static void name##_for(void *job, int lanes) { name(job, VAA_BASE_LANES); }
#endif

/* Each is compiled once for each width, however many callers it has. */
VAA_VARIANTS(vaa_run_batch)
VAA_VARIANTS(vaa_use_adaptive)
VAA_VARIANTS(vaa_step_filter)
VAA_VARIANTS(vaa_report)
VAA_VARIANTS(vaa_take_optional)
VAA_VARIANTS(vaa_smooth_segment)
VAA_VARIANTS(vaa_filter_stretch)
VAA_VARIANTS(vaa_check_stretch)

/* The lock is a count that is odd while it is held. A reader need not take it: what it has read is whole if the count
   that vaa_peek() gave before is even, and the same after. */
#if defined(_WIN32)
#include <intrin.h>
#define vaa_try_lock(count) (!(_InterlockedOr(count, 1) & 1))
#define vaa_unlock(count) ((void)_InterlockedIncrement(count))
#define vaa_peek(count) _InterlockedOr(count, 0)
#else
#define vaa_try_lock(count) \
    (!(__atomic_fetch_or(count, 1, __ATOMIC_ACQUIRE) & 1) && (__atomic_thread_fence(__ATOMIC_RELEASE), 1))
#define vaa_unlock(count) \
    __atomic_store_n(count, (long)(__atomic_load_n(count, __ATOMIC_RELAXED) + 1UL), __ATOMIC_RELEASE)
#define vaa_peek(count) (__atomic_thread_fence(__ATOMIC_ACQUIRE), __atomic_load_n(count, __ATOMIC_ACQUIRE))
#endif
