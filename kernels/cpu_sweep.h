/* One stage of one row of a tile: the CPU's inner loop.
 *
 * Lanes are interleaved: lane l of vector i holds column l * vectors + i. A cell's east and west
 * neighbours are then the same lane of the next and previous vectors, and only a row's two ends shift. */
#include "stages.h"

/* A row's coefficients. Those that vary along it are [vector][coefficient]. */
typedef struct { const real *numbers, *by_step, *by_row; const value *by_column, *by_cell; } row_tables;

INLINE void load_constant(coefficients *given, row_tables row) {
  EACH(j, NUMBERS) given->at[j] = SPLAT(row.numbers[j]);
  EACH(j, BY_STEP) given->at[FIRST_BY_STEP + j] = SPLAT(row.by_step[j]);
  EACH(j, BY_ROW) given->at[FIRST_BY_ROW + j] = SPLAT(row.by_row[j]);
}

INLINE void load_varying(coefficients *given, row_tables row, wide i) {
  EACH(j, BY_COLUMN) given->at[FIRST_BY_COLUMN + j] = row.by_column[i * BY_COLUMN + j];
  EACH(j, BY_CELL) given->at[FIRST_BY_CELL + j] = row.by_cell[i * BY_CELL + j];
}

#define PLUS(row, place, i) row + (i)
#define ELEMENT(row, place, array) array + place

/* Lane l takes lane l + by. The lane that enters is junk, and lands in the outermost halo column. */
INLINE void carry_shifted(int stage, column *out, ROW_PARAMETERS, int by) {
  const cell *const rows[] = {EACH_ROW(PLUS, 0)};
  cell shifted[ROWS];
  EACH(i, ROWS) EACH(j, FIELDS) memcpy(shifted[i].at + j, (const real *)(rows[i]->at + j) + by, sizeof(value));
  carry(stage, out, EACH_ROW(ELEMENT, shifted));
}

/* The new row replaces the first of those around it, which nothing needs any more and which is already in the cache. */
#if VOLUME
#define SPENT back_north
#else
#define SPENT north
#endif

INLINE void sweep(int stage, EACH_ROW(DECLARED, cell *restrict), wide vectors, row_tables row) {
  coefficients given;
  load_constant(&given, row);
#define MOVED(row, place, n) row += n
#define AT(i) EACH_ROW(PLUS, i)
#define FINISH(i, west, here, east) \
  load_varying(&given, row, i), next_cell(stage, SPENT + i, &west, &here, &east, AT(i), &given)
#define STEP(i, west, here, east) carry(stage, &east, AT(i + 1)), FINISH(i, west, here, east)
#define MOVE_ON(n) EACH_ROW(MOVED, n), row.by_column += n * BY_COLUMN, row.by_cell += n * BY_CELL
  const cell *const last = north + vectors - 1;
  column beyond, a, b, c;
  carry_shifted(stage, &beyond, AT(0), 1), carry_shifted(stage, &a, AT(vectors - 1), -1), carry(stage, &b, AT(0));
#if OPERATIONS < 30 * STAGES + 30 /* a long stage gains nothing but build time */
  /* Three at a time, so that the columns change roles without changing registers. */
  for (; north + 3 <= last; MOVE_ON(3)) STEP(0, a, b, c), STEP(1, b, c, a), STEP(2, c, a, b);
#endif
  for (; north < last; MOVE_ON(1)) {
    STEP(0, a, b, c);
    EACH(j, CARRIED) a.at[j] = b.at[j], b.at[j] = c.at[j];
  }
  FINISH(0, a, b, beyond);
}
