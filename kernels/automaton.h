/* Random rounding to a few levels. methods/automaton.py states the same rule in numpy. */
#include "scramble.h"

INLINE real round_to_level(real x, unsigned dice, GLOBAL const real *levels, int top_level) {
  const real chance = ((real)(int)dice + (real)0.5f) * (real)(1.0f / 65536);
  const int level = (int)(x * (real)top_level + chance);
  return levels[level < 0 ? 0 : level > top_level ? top_level : level];
}

/* `key` stands for the seed and the step. */
INLINE cell round_at_random(cell c, unsigned key, int row, int column, GLOBAL const real *levels, int top_level) {
  const unsigned dice = scramble(scramble(key + (unsigned)row) ^ (unsigned)column);
  return make_cell(round_to_level(c.u, dice & 0xffff, levels, top_level),
                   round_to_level(c.v, dice >> 16, levels, top_level));
}
