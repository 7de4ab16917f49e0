/* The arguments of every stepping kernel on row-major arrays, as grid_arguments in backends/kernels.py lists them.
 * The grid is one or more independent domains of domain_height × domain_width cells. A volume is one domain; its y
 * counts layers, each of domain_lines rows, and `height` counts all rows. */
#include "stages.h"
#include "edges.h"

#if IN_PLACE
#define UNALIASED
#else
#define UNALIASED RESTRICT
#endif
#define IN(i) GLOBAL const real *UNALIASED in##i,
#define OUT(i) GLOBAL real *UNALIASED out##i,
#define PASS_IN(i) in##i,
#define PASS_OUT(i) out##i,
#define TABLE GLOBAL const real *RESTRICT

#define GRID_PARAMETERS                                                                                         \
  EACH_INPUT(IN) EACH_CHEMICAL(OUT) TABLE numbers, TABLE by_step, TABLE by_column, TABLE by_row, TABLE by_cell, \
      int height, int width, int domain_height, int domain_lines, int domain_width, int edge_y, int edge_line, int edge_x
#define GRID_ARGUMENTS                                                                                     \
  EACH_INPUT(PASS_IN) EACH_CHEMICAL(PASS_OUT) numbers, by_step, by_column, by_row, by_cell, height, width, \
      domain_height, domain_lines, domain_width, edge_y, edge_line, edge_x

/* These two use the caller's `place`, and its `moved` cell. */
#define LOAD(i) moved.at[i] = in##i[place];
#define STORE(i) out##i[place] = moved.at[i];

INLINE cell load_cell(GRID_PARAMETERS, wide place) {
  cell moved = {{0}};
  EACH_INPUT(LOAD)
  return moved;
}

INLINE void store_cell(GRID_PARAMETERS, wide place, cell moved) { EACH_CHEMICAL(STORE) }

/* by_step is [step][coefficient], and the other tables are [coefficient][row][column]. */
INLINE void load_by_step(GRID_PARAMETERS, coefficients *given, int step) {
  EACH(i, BY_STEP) given->at[FIRST_BY_STEP + i] = by_step[step * BY_STEP + i];
}

INLINE void load_by_row(GRID_PARAMETERS, coefficients *given, int y, int x) {
  EACH(i, BY_ROW) given->at[FIRST_BY_ROW + i] = by_row[(wide)i * height + y];
  EACH(i, BY_CELL) given->at[FIRST_BY_CELL + i] = by_cell[((wide)i * height + y) * width + x];
}

INLINE void load_coefficients(GRID_PARAMETERS, coefficients *given, int step, int y, int x) {
  EACH(i, NUMBERS) given->at[i] = numbers[i];
  EACH(i, BY_COLUMN) given->at[FIRST_BY_COLUMN + i] = by_column[(wide)i * width + x];
  load_by_step(GRID_ARGUMENTS, given, step), load_by_row(GRID_ARGUMENTS, given, y, x);
}
