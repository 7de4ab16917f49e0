/* What one core's arithmetic can do at best, for `gpurd bench`. */
#define VECTORS 1
#include "dialect.h"

/* Enough independent chains to fill every pipeline, and few enough for AVX2's 16 registers. */
enum { CHAINS = 12 };

/* Runs adds and FMAs alike, and returns how many numbers it worked out. */
wide arithmetic(real *out, real factor, wide rounds) {
  value chains[CHAINS], total = SPLAT(0);
  const value constant = SPLAT(factor);
  for (int i = 0; i < CHAINS; i++) chains[i] = SPLAT(i);
  for (wide round = 0; round < rounds; round++) {
#pragma GCC unroll 12
    for (int i = 0; i < CHAINS; i++) chains[i] = FMA(chains[i], constant, constant) + constant;
  }
  for (int i = 0; i < CHAINS; i++) total += chains[i];
  *out = total[0];
  return rounds * CHAINS * 2 * LANES;
}
