/* What the kernels know of a model. backends/printer.py writes the two generated headers; each rounding in them
 * is spelt out, so all compiled backends agree to the bit. `stage` is always a constant by the time it is used.
 *
 *   carry      what a stage needs of one column of three or nine cells, for the cells on either side
 *   next_cell  the stage itself
 *   wall       the fields that a stage reads, beyond a fixed edge
 *   pack, unpack  those of them that it reads off the grid's first axis
 */
#include "functions.h"
#include "generated_sizes.h"

/* In the order of KINDS in methods/stages.py. */
enum {
  FIRST_BY_STEP = NUMBERS,
  FIRST_BY_COLUMN = FIRST_BY_STEP + BY_STEP,
  FIRST_BY_ROW = FIRST_BY_COLUMN + BY_COLUMN,
  FIRST_BY_CELL = FIRST_BY_ROW + BY_ROW,
  COEFFICIENTS = FIRST_BY_CELL + BY_CELL
};

typedef struct { value at[FIELDS]; } cell; /* between steps, the chemicals come first */
typedef struct { value at[CARRIED]; } column;
typedef struct { value at[COEFFICIENTS + 1]; } coefficients; /* one spare, as C has no empty array */

/* Aligned, so that they cross a GPU's shared memory in few accesses. */
#define SIDES_ALIGNMENT (sizeof(real) * (SIDEWAYS % 2 ? 1 : SIDEWAYS % 4 || FLOAT64 ? 2 : 4))
typedef struct __attribute__((aligned(SIDES_ALIGNMENT))) { value at[SIDEWAYS]; } sides;

#define EACH(index, count) UNROLL for (int index = 0; index < (count); index++)

/* The rows around a cell, from the first in memory, each with its number. */
#if VOLUME
#define EACH_ROW(DO, x)                                                                               \
  DO(back_north, 0, x), DO(back_centre, 1, x), DO(back_south, 2, x), DO(north, 3, x), DO(centre, 4, x), \
      DO(south, 5, x), DO(front_north, 6, x), DO(front_centre, 7, x), DO(front_south, 8, x)
#else
#define EACH_ROW(DO, x) DO(north, 0, x), DO(centre, 1, x), DO(south, 2, x)
#endif
enum { ROWS = VOLUME ? 9 : 3, LINES = ROWS / 3 };
#define DECLARED(row, place, type) type row
#define ROW_PARAMETERS EACH_ROW(DECLARED, const cell *)

#include "generated_stages.h"

/* Three cells along the grid's first axis, which is down a plane and ahead through a volume. */
typedef struct { cell before, centre, after; } triple;
typedef struct { triple at[LINES][3]; } around; /* [down][right] */

INLINE const cell *part_of(const triple *cells, int place) {
  return place == 0 ? &cells->before : place == 1 ? &cells->centre : &cells->after;
}

/* A stage from all the cells around. What it does not read is never computed. */
INLINE void step_cell(int stage, cell *out, const around *cells, const coefficients *given) {
#define IN_COLUMN(row, place, right) part_of(&cells->at[place % LINES][right], place / LINES)
  column west, here, east;
  carry(stage, &west, EACH_ROW(IN_COLUMN, 0));
  carry(stage, &here, EACH_ROW(IN_COLUMN, 1));
  carry(stage, &east, EACH_ROW(IN_COLUMN, 2));
  next_cell(stage, out, &west, &here, &east, EACH_ROW(IN_COLUMN, 1), given);
}
