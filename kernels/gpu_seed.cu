/* One chemical's first state, with one thread per cell. */
#include "seeding.h"

KERNEL seed_cells(GLOBAL real *RESTRICT field, GLOBAL const unsigned *RESTRICT words, int width, int first_group) {
  const seeding s = *(GLOBAL const seeding *)words;
  const int group = first_group + GROUP, groups_across = (width + THREADS - 1) / THREADS;
  const int row = group / groups_across, column = group % groups_across * THREADS + THREAD;
  if (column >= width) return;
  const int y = pattern_row(s, row), x = column % s.width;
  const span seed = seed_span(s, y, x / s.across);
  const real inside = level_at(s.inside, y, x), outside = level_at(s.outside, y, x);
  field[(wide)row * width + column] = x >= seed.left && x < seed.right ? inside : outside;
}
