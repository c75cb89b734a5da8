#define WIDTH 4
#define TARGET
#define SIMD_NAME SIMD_PORTABLE
#include "simd_loops.h"
