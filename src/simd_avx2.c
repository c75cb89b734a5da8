#include "simd.h"

#ifdef SIMD_X86
#define WIDTH 8
#define TARGET __attribute__((target("avx2")))
#define SIMD_NAME SIMD_AVX2
#include "simd_loops.h"
#endif
