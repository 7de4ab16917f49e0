/* Rows of one chemical's first state, as a plain array. */
#include "seeding.h"

INLINE void fill(real *restrict row, level l, int y, int left, int right) {
  if (l.spread == 0)
    for (int x = left; x < right; x++) row[x] = level_at(l, 0, 0);
  else
    for (int x = left; x < right; x++) row[x] = level_at(l, y, x);
}

void seed_rows(const seeding *given, wide top, wide bottom, wide width, real *restrict row) {
  const seeding s = *given;
  for (wide place = top; place < bottom; place++, row += width) {
    const int y = pattern_row(s, place);
    fill(row, s.outside, y, 0, s.width);
    for (int block = 0; block * s.across < s.width; block++) {
      const span seed = seed_span(s, y, block);
      if (seed.left < seed.right)
        fill(row, s.inside, y, seed.left > 0 ? seed.left : 0, seed.right < s.width ? seed.right : s.width);
    }
    for (wide left = s.width; left < width; left += s.width) memcpy(row + left, row, s.width * sizeof(real));
  }
}
