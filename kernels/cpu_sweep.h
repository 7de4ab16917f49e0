/* One time step of one row of a tile: the CPU's inner loop.
 *
 * Lanes are interleaved: lane l of vector i holds column l * vectors + i. A cell's east and west
 * neighbours are then the same lane of the next and previous vectors, and only a row's two ends shift. */
#include "update.h"

/* Lane l takes lane l + by. The lane that enters is junk, and lands in the outermost halo column. */
INLINE cell shifted(const cell *from, int by) {
  typedef value unaligned __attribute__((aligned(sizeof(real))));
  const unaligned *moved = (const unaligned *)((const real *)from + by);
  return make_cell(moved[0], moved[1]);
}

/* f and k along a row: vectors if they vary by column, or else one number. */
typedef struct { const real *feed, *kill; } row_parameters;

typedef struct { cell centre, vertical; } column;

INLINE column column_at(const cell *north, const cell *centre, const cell *south, wide i, int by) {
  if (by) return (column){shifted(centre + i, by), add(shifted(north + i, by), shifted(south + i, by))};
  return (column){centre[i], add(north[i], south[i])};
}

INLINE cell next_cell(column west, column here, column east, value feed, value kill, rates rate) {
  cell horizontal = add(east.centre, west.centre);
  cell laplacian = STENCIL == 5
                       ? laplacian5(here.centre, here.vertical, horizontal)
                       : laplacian9(here.centre, here.vertical, horizontal, add(east.vertical, west.vertical));
  return update(here.centre, laplacian, feed, kill, rate);
}

/* The new row replaces `north`, which nothing needs any more and which is already in the cache. */
INLINE void sweep(cell *restrict north, const cell *restrict centre, const cell *restrict south, wide vectors,
                  row_parameters row, rates rate) {
  const value feed = SPLAT(*row.feed), kill = SPLAT(*row.kill);
  const value *feeds = (const value *)row.feed, *kills = (const value *)row.kill;
#define FEED(i) (FEED_BY_COLUMN ? feeds[i] : feed)
#define KILL(i) (KILL_BY_COLUMN ? kills[i] : kill)
#define STEP(i, west, here, east) \
  east = column_at(north, centre, south, i + 1, 0), north[i] = next_cell(west, here, east, FEED(i), KILL(i), rate)
#define MOVE_ON(n) north += n, centre += n, south += n, feeds += n, kills += n
  const cell *const last = north + vectors - 1;
  const column beyond = column_at(north, centre, south, 0, 1);
  column a = column_at(north, centre, south, vectors - 1, -1), b = column_at(north, centre, south, 0, 0), c;
  /* Three at a time, so that the columns change roles without changing registers. */
  for (; north + 3 <= last; MOVE_ON(3)) STEP(0, a, b, c), STEP(1, b, c, a), STEP(2, c, a, b);
  for (; north < last; MOVE_ON(1)) STEP(0, a, b, c), a = b, b = c;
  north[0] = next_cell(a, b, beyond, FEED(0), KILL(0), rate);
}
