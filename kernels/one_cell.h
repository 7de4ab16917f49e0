/* A step of one stage for one cell, straight from memory, on a plane that is one domain. */
#include "plain_grid.h"

/* With `is_inner`, the caller vouches that (y, x) is on the grid. */
INLINE cell cell_at(GRID_PARAMETERS, int step, int y, int x, int is_inner) {
  if (is_inner) return load_cell(GRID_ARGUMENTS, (wide)y * width + x);
  const int row = fold(y, height, edge_y), across = fold(x, width, edge_x);
  cell found = load_cell(GRID_ARGUMENTS, (wide)row * width + across);
  if (FIXED_EDGES && (is_wall(y, height, edge_y) || is_wall(x, width, edge_x))) {
    coefficients given;
    load_coefficients(GRID_ARGUMENTS, &given, step, row, across), wall(0, &found, &given);
  }
  return found;
}

INLINE triple triple_at(GRID_PARAMETERS, int step, int y, int x, int is_inner) {
#define ROW(down) cell_at(GRID_ARGUMENTS, step, y + (down), x, is_inner)
  triple found = {ROW(-1), ROW(0), ROW(1)};
  return found;
}

INLINE void step_one_cell(GRID_PARAMETERS, int step, int y, int x, int is_inner) {
#define COLUMN(right) triple_at(GRID_ARGUMENTS, step, y, x + (right), is_inner)
  const around cells = {{{COLUMN(-1), COLUMN(0), COLUMN(1)}}};
  coefficients given;
  cell next;
  load_coefficients(GRID_ARGUMENTS, &given, step, y, x), step_cell(0, &next, &cells, &given);
  store_cell(GRID_ARGUMENTS, (wide)y * width + x, next);
}

/* The same for a stage that reads no neighbour: the reaction of ADI. */
INLINE void react_one_cell(GRID_PARAMETERS, int step, int y, int x) {
  const cell centre = load_cell(GRID_ARGUMENTS, (wide)y * width + x);
  around cells = {{{{{{0}}}}}};
  cells.at[LINES / 2][1].centre = centre;
  coefficients given;
  cell next;
  load_coefficients(GRID_ARGUMENTS, &given, step, y, x), step_cell(0, &next, &cells, &given);
  store_cell(GRID_ARGUMENTS, (wide)y * width + x, next);
}
