/* The GPU kernel for every explicit method, for CUDA and OpenCL: DEPTH steps per pass over memory.
 *
 * A group owns THREADS columns, one per thread, and streams down a band of rows. Each stage of each step is a
 * level, which keeps its own column in registers and reads east and west from a double-buffered shared row, so one
 * barrier per row serves all levels. Errors creep in from the sides by one column a level: the outer HALO columns
 * are left to the neighbouring group.
 *
 * In a volume the group is GROUP_LINES rows of threads, with a halo all round, and streams through the layers. So y is
 * a row of a plane or a layer of a volume, and `line` is the row within a layer. */
#include "plain_grid.h"

#define LEVELS (DEPTH * STAGES)
#define HALO LEVELS
#define COLUMNS (THREADS / GROUP_LINES)
#define USEFUL_COLUMNS (COLUMNS - 2 * HALO)
#define USEFUL_LINES (GROUP_LINES - 2 * HALO * VOLUME)
/* Rows that a level trails the one before. Corners need the next row to have crossed a barrier too. */
#define LAG (READS_CORNERS ? 2 : 1)

typedef struct { around cells; cell waiting; } window;

#define EACH_AROUND(down, right) EACH(down, LINES) EACH(right, 3)

INLINE void push(triple *rows, cell incoming) {
  rows->before = rows->centre, rows->centre = rows->after, rows->after = incoming;
}

INLINE void mirror(triple *rows, int is_top, int is_bottom) {
  EACH(i, FIELDS) {
    rows->before.at[i] = is_top ? rows->centre.at[i] : rows->before.at[i];
    rows->after.at[i] = is_bottom ? rows->centre.at[i] : rows->after.at[i];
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

/* Moves a window down a row. `beside` is the row that came in last time, and each neighbour's place in it is the sum of
 * one of `lines` and one of `columns`. */
INLINE void slide(int stage, window *w, cell incoming, LOCAL const sides *beside, const int *lines, const int *columns) {
  EACH_AROUND(down, right) {
    triple *rows = &w->cells.at[down][right];
    if (down == LINES / 2 && right == 1) push(rows, READS_CORNERS ? w->waiting : incoming);
    else if (READS_CORNERS) push(rows, fetch(stage, beside + lines[down] + columns[right]));
    else rows->centre = fetch(stage, beside + lines[down] + columns[right]);
  }
  w->waiting = incoming;
}

/* Among `count` threads in a line. At a held edge of the domain, a cell is its own neighbour. */
INLINE int beside_thread(int thread, int count, int side, int place, int length, int edge) {
  const int is_held = HELD_EDGES && edge == NOFLUX && place == (side < 0 ? 0 : length - 1);
  return is_held ? thread : min(max(thread + side, 0), count - 1);
}

/* The coefficients that change from row to row. They travel down with it, unless they would spill. */
#define COEFFICIENTS_TRAVEL (BY_ROW + BY_CELL <= 16)
typedef struct { real at[BY_ROW + BY_CELL + 1]; } of_row;

INLINE of_row row_part(const coefficients *given) {
  of_row part = {{0}};
  EACH(i, BY_ROW + BY_CELL) part.at[i] = given->at[FIRST_BY_ROW + i];
  return part;
}

INLINE void set_row_part(coefficients *given, of_row part) {
  EACH(i, BY_ROW + BY_CELL) given->at[FIRST_BY_ROW + i] = part.at[i];
}

/* Whether any thread of the group says so. It spoils the shared rows. */
INLINE int any_thread(int says, LOCAL sides *rows) {
  LOCAL int *flag = (LOCAL int *)rows;
  BARRIER();
  if (THREAD == 0) *flag = 0;
  BARRIER();
  if (says) RAISE_FLAG(flag);
  BARRIER();
  says = *flag;
  BARRIER();
  return says;
}

/* What a group's last pass was like. It is SETTLED if nothing near it moved beforehand either: both sides then hold the
 * same, and it is skipped for as long as that lasts. */
enum { MOVING, STILL, SETTLED };

INLINE void stream(GRID_PARAMETERS, GLOBAL const int *calm, GLOBAL int *calm_after, int group, int band_rows,
                   int first_step, int steps, int calmest, LOCAL sides *rows) {
  const int strips = (domain_width + USEFUL_COLUMNS - 1) / USEFUL_COLUMNS;
  const int pitch = VOLUME ? domain_lines : 1, slices = (pitch + USEFUL_LINES - 1) / USEFUL_LINES;
  const int bands = (domain_height + band_rows - 1) / band_rows;
  const int groups_across = strips * (width / domain_width);
  const int strip = group % groups_across, slice = group / groups_across % slices;
  const int band = group / groups_across / slices;
  const int own_column = VOLUME ? THREAD % COLUMNS : THREAD, own_line = VOLUME ? THREAD / COLUMNS : 0;

  /* x, line and y count within the domain, and may lie outside it; across and row count within the grid. */
  const int x = strip % strips * USEFUL_COLUMNS + own_column - HALO;
  const int line = VOLUME ? slice * USEFUL_LINES + own_line - HALO : 0;
  const int across = strip / strips * domain_width + fold(x, domain_width, edge_x);
  const int first_row = VOLUME ? fold(line, pitch, edge_line) : band / bands * domain_height;
  const int top = band % bands * band_rows, bottom = min(top + band_rows, domain_height);
  const int is_halo =
      is_outside(own_column - HALO, USEFUL_COLUMNS) || is_outside(own_line - HALO * VOLUME, USEFUL_LINES);
  const int written_rows = is_halo || x >= domain_width || is_outside(line, pitch) ? 0 : bottom - top;
  const int in_wall = is_wall(x, domain_width, edge_x) || is_wall(line, pitch, edge_line);
  const int holds_y = HELD_EDGES && edge_y == NOFLUX;
  int lines[LINES], columns[3];
  EACH(i, 3) columns[i] = i == 1 ? own_column : beside_thread(own_column, COLUMNS, i - 1, x, domain_width, edge_x);
  EACH(i, LINES)
    lines[i] = COLUMNS * (i == LINES / 2 ? own_line : beside_thread(own_line, GROUP_LINES, i - 1, line, pitch, edge_line));
#define IS_WALL(y) (FIXED_EDGES && (in_wall || is_wall(y, domain_height, edge_y)))
#define ROW_AT(y) (first_row + fold(y, domain_height, edge_y) * pitch)

  int end = bottom + LAG * LEVELS, is_stirred = 0;
  bits changes = 0;
  if (SKIPS_CALM) { /* In a plane. Only the last band can be lower than the halo. */
    const int probes[] = {top - LEVELS, top - 1, top, bottom, bottom + LEVELS - 1};
    const int its_strip = strip - strip % strips + fold(x, domain_width, edge_x) / USEFUL_COLUMNS;
    EACH(i, 5) {
      const int its_band = band - band % bands + fold(probes[i], domain_height, edge_y) / band_rows;
      is_stirred |= calm[its_band * groups_across + its_strip] == MOVING;
    }
    is_stirred = any_thread(is_stirred, rows);
    if (!is_stirred && calm[group] == SETTLED) end = top - LEVELS;
  }

  int row = ROW_AT(top - LEVELS);
  /* Both move on by addition, which takes far fewer instructions than working them out for each row. */
  const wide stride = (wide)pitch * width;
  wide source = (wide)row * width + across;
  wide target = (wide)first_row * width + (top - (1 + LAG) * LEVELS) * stride + across;
  cell ahead = load_cell(GRID_ARGUMENTS, source);
  coefficients given[DEPTH];
  EACH(step, DEPTH) load_coefficients(GRID_ARGUMENTS, given + step, first_step + step, row, across);
  of_row behind[LAG * LEVELS]; /* of the rows behind the incoming one, nearest first */
  EACH(i, LAG * LEVELS) behind[i] = row_part(given);
  window windows[LEVELS];
  EACH(t, LEVELS) {
    const window blank = {{{{{{{0}}}}}}};
    windows[t] = blank;
    share(0, rows + t * THREADS + THREAD, blank.waiting);
  }

  /* Several rows a turn, so that the windows slide by changing roles rather than registers. */
  for (int turn = top - LEVELS, parity = 0; turn < end; turn += ROWS_PER_TURN)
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
      row += pitch, source += stride;
      if (is_outside(y, domain_height - 1)) row = ROW_AT(y + 1), source = (wide)row * width + across;
      ahead = load_cell(GRID_ARGUMENTS, source);

      EACH(t, LEVELS) {
        const int stage = t % STAGES, step = t / STAGES, at = y - LAG * (t + 1);
        slide(stage, windows + t, incoming, previous + t * THREADS, lines, columns);
        share(stage, current + t * THREADS + THREAD, incoming);
        around cells = windows[t].cells;
        if (HELD_EDGES) {
          const int is_top = holds_y && at == 0, is_bottom = holds_y && at == domain_height - 1;
          EACH_AROUND(down, right) mirror(&cells.at[down][right], is_top, is_bottom);
        }
        if (COEFFICIENTS_TRAVEL) set_row_part(given + step, behind[LAG * (t + 1) - 1]);
        else load_by_row(GRID_ARGUMENTS, given + step, ROW_AT(at), across);
        cell next = {{0}};
        step_cell(stage, &next, &cells, given + step);
        if (IS_WALL(at)) wall((t + 1) % STAGES, &next, given + step);
        if (SKIPS_CALM && step == steps - 1 && !is_outside(at - top, written_rows))
          EACH(i, FIELDS) changes |= BITS(next.at[i]) ^ BITS(cells.at[LINES / 2][1].centre.at[i]);
        EACH(i, FIELDS) incoming.at[i] = step < steps ? next.at[i] : cells.at[LINES / 2][1].centre.at[i];
      }
      EACH(i, LAG * LEVELS - 1) behind[LAG * LEVELS - 1 - i] = behind[LAG * LEVELS - 2 - i];
      behind[0] = newest;

      if (!is_outside(y - LAG * LEVELS - top, written_rows)) store_cell(GRID_ARGUMENTS, target, incoming);
      target += stride;
    }
  if (SKIPS_CALM) {
    const int has_changed = any_thread(changes != 0, rows);
    if (THREAD == 0) calm_after[group] = has_changed ? MOVING : min(is_stirred ? STILL : SETTLED, calmest);
  }
}

/* With SHORT_PASS it takes only `steps` steps, and the later levels hand their rows on unchanged. With a mask,
 * only the groups that have a cell inside it are launched, and `listed` has their numbers. */
KERNEL advance(GRID_PARAMETERS, GLOBAL const int *listed, GLOBAL const int *calm, GLOBAL int *calm_after,
               int first_group, int band_rows, int first_step, int steps, int calmest) {
  SHARED sides rows[2 * LEVELS * THREADS];
  const int group = MASKED ? listed[first_group + GROUP] : first_group + GROUP;
  stream(GRID_ARGUMENTS, calm, calm_after, group, band_rows, first_step, SHORT_PASS ? steps : DEPTH, calmest,
         rows);
}
