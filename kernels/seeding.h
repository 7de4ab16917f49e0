/* The first state of one chemical. problem/seeding.py states the same rule in numpy. */
#include "noise.h"

enum { SQUARE, DISC, SCATTER };

/* These mirror seeding_words in backends/words.py. */
typedef struct {
  float base, spread, least;
  unsigned key, is_centred;
} level;

typedef struct {
  int first_row, depth, height, width; /* the pattern repeats after those; a plane is one layer deep */
  int kind, side, deep, down, across;  /* a block of deep × down × across cells holds one seed */
  unsigned key;
  level inside, outside;
} seeding;

typedef struct { int left, right; } span;

/* In float whatever `real` is, so that both precisions start alike. */
INLINE real level_at(level l, int y, int x) {
  const float dice = (float)(int)(random_bits(l.key, y, x) >> 8) * (1.0f / 16777216);
  const float value = l.base + l.spread * (l.is_centred ? 2 * dice - 1 : dice);
  return value < l.least ? l.least : value;
}

INLINE int pattern_row(seeding s, int row) { return (s.first_row + row) % (s.depth * s.height); }

INLINE int half_down(int n) { return (n - (n & 1)) / 2; }

/* The columns that the seed of one block covers in a row of the stacked layers. They may reach past the pattern. */
INLINE span seed_span(seeding s, int row, int block) {
  const int z = row / s.height, y = row % s.height;
  span covered = {0, 0};
  if (s.kind == DISC) {
    const wide rise = y - s.height / 2, ahead = z - s.depth / 2;
    const wide room = (wide)s.side * s.side - 4 * (rise * rise + ahead * ahead);
    if (room < 0) return covered;
    int reach = 0;
    for (int bit = 1 << 26; bit; bit >>= 1)
      if (4 * (wide)(reach + bit) * (reach + bit) <= room) reach += bit;
    covered.left = s.width / 2 - reach, covered.right = s.width / 2 + reach + 1;
    return covered;
  }
  const int thickness = s.side < s.deep ? s.side : s.deep;
  int front = half_down(s.depth - thickness), top = half_down(s.height - s.side), left = half_down(s.width - s.side);
  if (s.kind == SCATTER) {
    const unsigned dice = random_bits(s.key, z / s.deep * s.height + y / s.down, block);
    front = z / s.deep * s.deep + (int)(scramble(dice) % (unsigned)(s.deep - thickness + 1));
    top = y / s.down * s.down + (int)((dice & 0xffff) % (unsigned)(s.down - s.side + 1));
    left = block * s.across + (int)((dice >> 16) % (unsigned)(s.across - s.side + 1));
  }
  if (z >= front && z < front + thickness && y >= top && y < top + s.side) covered.left = left, covered.right = left + s.side;
  return covered;
}
