/* Picks the vector code that this processor can run. */
#include "simd/simd.h"

static kf_simd_table loops;
const kf_simd_table *const kf_simd = &loops;

#define ENTER(file, set)                           \
    do {                                           \
        void KF_LOOPS(file, set)(kf_simd_table *); \
        KF_LOOPS(file, set)(&loops);               \
    } while (0)

#define DEFINE_SET(set, narrow)          \
    static const char *use_##set(void) { \
        ENTER(scans, set);               \
        ENTER(sums, set);                \
        ENTER(panels, set);              \
        ENTER(windows, set);             \
        ENTER(rims, set);                \
        ENTER(supports, set);            \
        ENTER(expansions, set);          \
        ENTER(spans, set);               \
        ENTER(images, set);              \
        ENTER(prisms, set);              \
        ENTER(products, set);            \
        ENTER(moments, set);             \
        ENTER(arcs, set);                \
        ENTER(strips, narrow);           \
        return #set;                     \
    }

DEFINE_SET(baseline, baseline)
#ifdef KF_X86
DEFINE_SET(avx2, avx2)
DEFINE_SET(avx512, avx2)
#endif

const char *kf_select_simd(int cap) {
#ifdef KF_X86
    int best = kf_instruction_set();
#ifdef KF_PORTABLE_WIDE
    if (best == KF_AVX2) best = KF_AVX512;
#endif
    if (KF_MIN(cap, best) == KF_AVX512) return use_avx512();
    if (KF_MIN(cap, best) == KF_AVX2) return use_avx2();
#else
    (void)cap;
#endif
    return use_baseline();
}
