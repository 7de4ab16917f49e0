/* The GPU kernel for `euler` and `split`, for CUDA and OpenCL: DEPTH steps per pass over memory.
 *
 * A group owns THREADS columns, one per thread, and streams down a band of rows. Each time level keeps
 * its own column in registers and reads east and west from a double-buffered shared row, so one barrier
 * per row serves all levels. Errors creep in from the sides by one column a level: the outer HALO
 * columns are left to the neighbouring group. */
#include "plain_grid.h"

#define HALO DEPTH
#define USEFUL_COLUMNS (THREADS - 2 * HALO)
/* Rows that a level trails the one before. Corners need the southern row to have crossed a barrier too. */
#define LAG (STENCIL == 5 ? 1 : 2)

/* Aligned, so that u and v cross shared memory in one access. */
typedef struct __attribute__((aligned(2 * sizeof(real)))) { real u, v; } shared_cell;

INLINE void share(LOCAL shared_cell *to, cell c) {
  shared_cell pair = {c.u, c.v};
  *to = pair;
}

INLINE cell fetch(LOCAL const shared_cell *from) {
  shared_cell pair = *from;
  return make_cell(pair.u, pair.v);
}

typedef struct {
  cell north, centre;
#if STENCIL == 9
  cell south, north_west, north_east, west, east;
#endif
} window;

/* The Laplacian at the window's centre, after which the window slides down a row. `west` and `east`
 * flank the row that came in last time. */
INLINE cell slide(window *w, cell incoming, cell west, cell east) {
#if STENCIL == 5
  cell laplacian = laplacian5(w->centre, add(w->north, incoming), add(east, west));
  w->north = w->centre, w->centre = incoming;
#else
  cell corners = add(add(w->north_east, east), add(w->north_west, west));
  cell laplacian = laplacian9(w->centre, add(w->north, w->south), add(w->east, w->west), corners);
  w->north = w->centre, w->centre = w->south, w->south = incoming;
  w->north_west = w->west, w->west = west;
  w->north_east = w->east, w->east = east;
#endif
  return laplacian;
}

INLINE void stream(GRID_PARAMETERS, int group, int band_rows, int levels, LOCAL shared_cell *rows) {
  const int strips = (domain_width + USEFUL_COLUMNS - 1) / USEFUL_COLUMNS;
  const int bands = (domain_height + band_rows - 1) / band_rows;
  const int groups_across = strips * (width / domain_width);
  const int strip = group % groups_across, band = group / groups_across;

  /* x and y count within the domain, and may lie outside it; column and row count within the grid. */
  const int x = strip % strips * USEFUL_COLUMNS + THREAD - HALO;
  const int column = strip / strips * domain_width + fold(x, domain_width, edge_x);
  const int first_row = band / bands * domain_height;
  const int top = band % bands * band_rows, bottom = min(top + band_rows, domain_height);
  const int writes = THREAD >= HALO && THREAD < THREADS - HALO && x < domain_width;
  const int in_wall = is_wall(x, domain_width, edge_x);
  const int west = max(THREAD - 1, 0), east = min(THREAD + 1, THREADS - 1);
  const rates rate = {du, dv, dt};
  const cell outside = make_cell(outside_u, outside_v), zero = make_cell(0, 0);
#define UNLESS_WALL(c, y) (FIXED_EDGES && (in_wall || is_wall(y, domain_height, edge_y)) ? outside : (c))

  int row = first_row + fold(top - DEPTH, domain_height, edge_y);
  cell ahead = make_cell(u_in[(wide)row * width + column], v_in[(wide)row * width + column]);
  window windows[DEPTH];
  real feeds[LAG * DEPTH], kills[LAG * DEPTH]; /* of the rows behind the incoming one, nearest first */
  UNROLL for (int t = 0; t < DEPTH; t++) {
    window blank = {{0, 0}};
    windows[t] = blank;
    share(rows + t * THREADS + THREAD, zero);
  }
  UNROLL for (int i = 0; i < LAG * DEPTH; i++) feeds[i] = FEED_AT(row, column), kills[i] = KILL_AT(row, column);

  int parity = 0;
  for (int y = top - DEPTH; y < bottom + LAG * DEPTH; y++) {
    BARRIER();
    LOCAL const shared_cell *previous = rows + parity * DEPTH * THREADS;
    parity = 1 - parity;
    LOCAL shared_cell *current = rows + parity * DEPTH * THREADS;

    /* These loads are not used until the next row, so the arithmetic below hides their latency. */
    cell incoming = UNLESS_WALL(ahead, y);
    const real row_feed = FEED_BY_ROW ? FEED_AT(row, column) : feeds[0];
    const real row_kill = KILL_BY_ROW ? KILL_AT(row, column) : kills[0];
    row = first_row + fold(y + 1, domain_height, edge_y);
    ahead = make_cell(u_in[(wide)row * width + column], v_in[(wide)row * width + column]);

    UNROLL for (int t = 0; t < DEPTH; t++) {
      const int behind = LAG * (t + 1);
      const cell centre = windows[t].centre;
      const cell laplacian =
          slide(&windows[t], incoming, fetch(previous + t * THREADS + west), fetch(previous + t * THREADS + east));
      share(current + t * THREADS + THREAD, incoming);
      const cell next = update(centre, laplacian, feeds[FEED_BY_ROW ? behind - 1 : 0],
                               kills[KILL_BY_ROW ? behind - 1 : 0], rate);
      incoming = UNLESS_WALL(t < levels ? next : centre, y - behind);
    }
    UNROLL for (int i = LAG * DEPTH - 1; i > 0; i--) feeds[i] = feeds[i - 1], kills[i] = kills[i - 1];
    feeds[0] = row_feed, kills[0] = row_kill;

    const int finished = y - LAG * DEPTH;
    if (writes && finished >= top) {
      const wide at = (wide)(first_row + finished) * width + column;
      u_out[at] = incoming.u, v_out[at] = incoming.v;
    }
  }
}

/* With SHORT_PASS it takes only `levels` steps, and the later levels hand their rows on unchanged. */
KERNEL advance(GRID_PARAMETERS, int first_group, int band_rows, int levels) {
  SHARED shared_cell rows[2 * DEPTH * THREADS];
  stream(GRID_ARGUMENTS, first_group + GROUP, band_rows, SHORT_PASS ? levels : DEPTH, rows);
}
