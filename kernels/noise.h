/* Random numbers that depend on a key, a row and a column. problem/noise.py has the same in numpy. */
#include "dialect.h"

INLINE word scramble(word x) {
  x = (x ^ (x >> 16)) * 0x7feb352du;
  x = (x ^ (x >> 15)) * 0x846ca68bu;
  return x ^ (x >> 16);
}

INLINE word random_bits(word key, word row, word across) { return scramble(scramble(key + row) ^ across); }
