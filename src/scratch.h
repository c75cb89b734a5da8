#ifndef CHANCEOPT_SCRATCH_H
#define CHANCEOPT_SCRATCH_H

#include <R_ext/Memory.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* R pools small blocks, where the address sanitizer cannot see an overrun. The
 * guard takes every block out of those pools and marks its end. */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
enum { GUARD = 256 };
#else
enum { GUARD = 0 };
#endif

/* Zeroed memory on a cache line, which R frees when the .Call ends, even by an
 * error or an interrupt. Never call it from a thread. */
static inline void *scratch(size_t count, size_t size) {
  char *const raw = R_alloc(count * size + 64 + GUARD, 1);
  char *const aligned = raw + (64 - (uintptr_t)raw % 64) % 64;
#ifdef __SANITIZE_ADDRESS__
  ASAN_POISON_MEMORY_REGION(aligned + count * size, GUARD);
#endif
  return memset(aligned, 0, count * size);
}

#define SCRATCH(type, count) ((type *)scratch((size_t)(count), sizeof(type)))

/* The place of entry (i, j) in a column-major matrix of n lines. */
static inline size_t at(int i, int j, int n) {
  return (size_t)i + (size_t)j * (size_t)n;
}

#endif
