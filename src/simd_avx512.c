#include "simd.h"

#ifdef SIMD_X86
#define WIDTH 16
#define TARGET __attribute__((target("avx512f")))
#define SIMD_NAME SIMD_AVX512
#include "simd_loops.h"
#endif
