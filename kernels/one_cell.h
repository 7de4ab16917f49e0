/* One explicit step of one cell, straight from memory. */
#include "plain_grid.h"

/* With `is_inner`, the caller vouches that (y, x) is on the grid. */
INLINE cell cell_at(GRID_PARAMETERS, int y, int x, int is_inner) {
  if (is_inner) return make_cell(u_in[(wide)y * width + x], v_in[(wide)y * width + x]);
  if (FIXED_EDGES && (is_wall(y, domain_height, edge_y) || is_wall(x, width, edge_x)))
    return make_cell(outside_u, outside_v);
  const wide at = (wide)fold(y, domain_height, edge_y) * width + fold(x, width, edge_x);
  return make_cell(u_in[at], v_in[at]);
}

INLINE cell stepped_cell(GRID_PARAMETERS, int y, int x, int is_inner) {
#define NEAR(down, right) cell_at(GRID_ARGUMENTS, y + (down), x + (right), is_inner)
#define VERTICAL(right) add(NEAR(-1, right), NEAR(1, right))
  const cell centre = NEAR(0, 0), horizontal = add(NEAR(0, 1), NEAR(0, -1));
  const cell laplacian = STENCIL == 5 ? laplacian5(centre, VERTICAL(0), horizontal)
                                      : laplacian9(centre, VERTICAL(0), horizontal, add(VERTICAL(1), VERTICAL(-1)));
  const rates rate = {du, dv, dt};
  return update(centre, laplacian, FEED_AT(y, x), KILL_AT(y, x), rate);
}
