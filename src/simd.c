#include "simd.h"

const struct simd *simd_choose(int widest) {
#ifdef SIMD_X86
  if (widest >= 512 && __builtin_cpu_supports("avx512f")) {
    return &SIMD_AVX512;
  }
  if (widest >= 256 && __builtin_cpu_supports("avx2")) {
    return &SIMD_AVX2;
  }
#endif
  (void)widest;
  return &SIMD_PORTABLE;
}
