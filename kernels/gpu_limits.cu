/* What the device can do at best, for `gpurd bench`. */
#include "dialect.h"

typedef struct __attribute__((aligned(16))) { real numbers[16 / sizeof(real)]; } packet;

KERNEL copy(GLOBAL const real *RESTRICT from, GLOBAL real *RESTRICT to) {
  const wide at = (wide)GROUP * THREADS + THREAD;
  ((GLOBAL packet *)to)[at] = ((GLOBAL const packet *)from)[at];
}

/* 16 · rounds operations a thread, adds and FMAs alike, in independent chains. */
KERNEL arithmetic(GLOBAL real *out, real factor, int rounds) {
  real chains[8], total = 0;
  UNROLL for (int i = 0; i < 8; i++) chains[i] = (real)(THREAD + i);
  for (int round = 0; round < rounds; round++) {
    UNROLL for (int i = 0; i < 8; i++) chains[i] = FMA(chains[i], factor, factor) + factor;
  }
  UNROLL for (int i = 0; i < 8; i++) total += chains[i];
  out[(wide)GROUP * THREADS + THREAD] = total;
}
