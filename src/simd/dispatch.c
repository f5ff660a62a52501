/* Picks the vector code that this processor can run. */
#include "simd/simd.h"

extern const kf_simd_table kf_simd_baseline, kf_simd_avx2, kf_simd_avx512;

const kf_simd_table *kf_simd = &kf_simd_baseline;

const char *kf_select_simd(int cap) {
#ifdef KF_X86
    __builtin_cpu_init();
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#ifdef KF_PORTABLE_WIDE
    bool wide = true;
#else
    bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
#endif
    if (cap >= 2 && avx2 && wide) return kf_simd = &kf_simd_avx512, "avx512";
    if (cap >= 1 && avx2) return kf_simd = &kf_simd_avx2, "avx2";
#else
    (void)cap;
#endif
    return kf_simd = &kf_simd_baseline, "baseline";
}
