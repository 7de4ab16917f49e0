/* The GPU kernel for every explicit method, for CUDA and OpenCL: DEPTH steps per pass over memory.
 *
 * A group owns THREADS columns, one per thread, and streams down a band of rows. Each stage of each step is a
 * level, which keeps its own column in registers and reads east and west from a double-buffered shared row, so one
 * barrier per row serves all levels. Errors creep in from the sides by one column a level: the outer HALO columns
 * are left to the neighbouring group. */
#include "plain_grid.h"

#define LEVELS (DEPTH * STAGES)
#define HALO LEVELS
#define USEFUL_COLUMNS (THREADS - 2 * HALO)
/* Rows that a level trails the one before. Corners need the southern row to have crossed a barrier too. */
#define LAG (READS_CORNERS ? 2 : 1)

typedef struct { triple west, here, east; cell waiting; } window;

INLINE void push(triple *rows, cell incoming) {
  rows->north = rows->centre, rows->centre = rows->south, rows->south = incoming;
}

/* Moves a window down a row. `west` and `east` flank the row that came in last time. */
INLINE void slide(window *w, cell incoming, cell west, cell east) {
  if (READS_CORNERS) push(&w->west, west), push(&w->here, w->waiting), push(&w->east, east), w->waiting = incoming;
  else push(&w->here, incoming), w->west.centre = west, w->east.centre = east;
}

INLINE void mirror(triple *rows, int is_top, int is_bottom) {
  EACH(i, FIELDS) {
    rows->north.at[i] = is_top ? rows->centre.at[i] : rows->north.at[i];
    rows->south.at[i] = is_bottom ? rows->centre.at[i] : rows->south.at[i];
  }
}

INLINE void share(int stage, LOCAL sides *to, cell c) {
  sides packed = {{0}};
  pack(stage, &packed, &c);
  *to = packed;
}

INLINE cell fetch(int stage, LOCAL const sides *from) {
  const sides packed = *from;
  cell c = {{0}};
  unpack(stage, &c, &packed);
  return c;
}

/* The coefficients that change from row to row. They travel down with it. */
typedef struct { real at[BY_ROW + BY_CELL + 1]; } of_row;

INLINE of_row row_part(const coefficients *given) {
  of_row part = {{0}};
  EACH(i, BY_ROW + BY_CELL) part.at[i] = given->at[FIRST_BY_ROW + i];
  return part;
}

INLINE void set_row_part(coefficients *given, of_row part) {
  EACH(i, BY_ROW + BY_CELL) given->at[FIRST_BY_ROW + i] = part.at[i];
}

INLINE void stream(GRID_PARAMETERS, int group, int band_rows, int first_step, int steps, LOCAL sides *rows) {
  const int strips = (domain_width + USEFUL_COLUMNS - 1) / USEFUL_COLUMNS;
  const int bands = (domain_height + band_rows - 1) / band_rows;
  const int groups_across = strips * (width / domain_width);
  const int strip = group % groups_across, band = group / groups_across;

  /* x and y count within the domain, and may lie outside it; across and row count within the grid. */
  const int x = strip % strips * USEFUL_COLUMNS + THREAD - HALO;
  const int across = strip / strips * domain_width + fold(x, domain_width, edge_x);
  const int first_row = band / bands * domain_height;
  const int top = band % bands * band_rows, bottom = min(top + band_rows, domain_height);
  const int written_rows = THREAD >= HALO && THREAD < THREADS - HALO && x < domain_width ? bottom - top : 0;
  const int in_wall = is_wall(x, domain_width, edge_x);
  const int holds_x = HELD_EDGES && edge_x == NOFLUX, holds_y = HELD_EDGES && edge_y == NOFLUX;
  const int west = holds_x && x == 0 ? THREAD : max(THREAD - 1, 0);
  const int east = holds_x && x == domain_width - 1 ? THREAD : min(THREAD + 1, THREADS - 1);
#define IS_WALL(y) (FIXED_EDGES && (in_wall || is_wall(y, domain_height, edge_y)))

  int row = first_row + fold(top - LEVELS, domain_height, edge_y);
  /* Both move on by addition, which takes far fewer instructions than working them out for each row. */
  wide source = (wide)row * width + across, target = (wide)(first_row + top - (1 + LAG) * LEVELS) * width + across;
  cell ahead = load_cell(GRID_ARGUMENTS, source);
  coefficients given[DEPTH];
  EACH(step, DEPTH) load_coefficients(GRID_ARGUMENTS, given + step, first_step + step, row, across);
  of_row behind[LAG * LEVELS]; /* of the rows behind the incoming one, nearest first */
  EACH(i, LAG * LEVELS) behind[i] = row_part(given);
  window windows[LEVELS];
  EACH(t, LEVELS) {
    const window blank = {{{{0}}}};
    windows[t] = blank;
    share(0, rows + t * THREADS + THREAD, blank.waiting);
  }

  /* Several rows a turn, so that the windows slide by changing roles rather than registers. */
  for (int turn = top - LEVELS, parity = 0; turn < bottom + LAG * LEVELS; turn += ROWS_PER_TURN)
    EACH(within, ROWS_PER_TURN) {
      const int y = turn + within;
      parity = ROWS_PER_TURN % 2 ? !parity : !(within % 2);
      BARRIER();
      LOCAL const sides *previous = rows + !parity * LEVELS * THREADS;
      LOCAL sides *current = rows + parity * LEVELS * THREADS;

      /* These loads are not used until the next row, so the arithmetic below hides their latency. */
      cell incoming = ahead;
      load_by_row(GRID_ARGUMENTS, given, row, across);
      const of_row newest = row_part(given);
      if (IS_WALL(y)) wall(0, &incoming, given);
      row++, source += width;
      if (is_outside(y, domain_height - 1))
        row = first_row + fold(y + 1, domain_height, edge_y), source = (wide)row * width + across;
      ahead = load_cell(GRID_ARGUMENTS, source);

      EACH(t, LEVELS) {
        const int stage = t % STAGES, step = t / STAGES, at = y - LAG * (t + 1);
        LOCAL const sides *beside = previous + t * THREADS;
        slide(windows + t, incoming, fetch(stage, beside + west), fetch(stage, beside + east));
        share(stage, current + t * THREADS + THREAD, incoming);
        window w = windows[t];
        if (HELD_EDGES) {
          const int is_top = holds_y && at == 0, is_bottom = holds_y && at == domain_height - 1;
          mirror(&w.west, is_top, is_bottom), mirror(&w.here, is_top, is_bottom), mirror(&w.east, is_top, is_bottom);
        }
        set_row_part(given + step, behind[LAG * (t + 1) - 1]);
        cell next = {{0}};
        step_cell(stage, &next, &w.west, &w.here, &w.east, given + step);
        if (IS_WALL(at)) wall((t + 1) % STAGES, &next, given + step);
        EACH(i, FIELDS) incoming.at[i] = step < steps ? next.at[i] : w.here.centre.at[i];
      }
      EACH(i, LAG * LEVELS - 1) behind[LAG * LEVELS - 1 - i] = behind[LAG * LEVELS - 2 - i];
      behind[0] = newest;

      if (!is_outside(y - LAG * LEVELS - top, written_rows)) store_cell(GRID_ARGUMENTS, target, incoming);
      target += width;
    }
}

/* With SHORT_PASS it takes only `steps` steps, and the later levels hand their rows on unchanged. With a mask,
 * only the groups that have a cell inside it are launched, and `listed` has their numbers. */
KERNEL advance(GRID_PARAMETERS, GLOBAL const int *listed, int first_group, int band_rows, int first_step, int steps) {
  SHARED sides rows[2 * LEVELS * THREADS];
  const int group = MASKED ? listed[first_group + GROUP] : first_group + GROUP;
  stream(GRID_ARGUMENTS, group, band_rows, first_step, SHORT_PASS ? steps : DEPTH, rows);
}
