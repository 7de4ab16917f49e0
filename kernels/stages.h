/* What the kernels know of a model. backends/printer.py writes the two generated headers; each rounding in them
 * is spelt out, so all compiled backends agree to the bit. `stage` is always a constant by the time it is used.
 *
 *   carry      what a stage needs of one column of three cells, for the cells on either side
 *   next_cell  the stage itself
 *   wall       the fields that a stage reads, beyond a fixed edge
 *   pack, unpack  those of them that it reads from another column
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

/* The rows that a stage reads, from the first in memory. */
#if VOLUME
#define EACH_ROW(DO)                                                                                           \
  DO(back_north, 0), DO(back_centre, 1), DO(back_south, 2), DO(north, 3), DO(centre, 4), DO(south, 5), \
      DO(front_north, 6), DO(front_centre, 7), DO(front_south, 8)
#else
#define EACH_ROW(DO) DO(north, 0), DO(centre, 1), DO(south, 2)
#endif
enum { ROWS = VOLUME ? 9 : 3, LINES = ROWS / 3 };
#define AS_PARAMETER(row, place) const cell *row
#define ROW_PARAMETERS EACH_ROW(AS_PARAMETER)

#include "generated_stages.h"

typedef struct { cell north, centre, south; } triple;

/* A stage from all nine cells. What it does not read is never computed. */
INLINE void step_cell(int stage, cell *out, const triple *west, const triple *here, const triple *east,
                      const coefficients *given) {
  column left, middle, right;
  carry(stage, &left, &west->north, &west->centre, &west->south);
  carry(stage, &middle, &here->north, &here->centre, &here->south);
  carry(stage, &right, &east->north, &east->centre, &east->south);
  next_cell(stage, out, &left, &middle, &right, &here->north, &here->centre, &here->south, given);
}
