/* The arguments of every explicit kernel on row-major arrays, as grid_arguments in backends/kernels.py lists them.
 * The grid is one or more independent domains of domain_height × domain_width cells. */
#include "update.h"
#include "edges.h"

#define GRID_PARAMETERS                                                                              \
  GLOBAL const real *RESTRICT u_in, GLOBAL const real *RESTRICT v_in, GLOBAL real *RESTRICT u_out,   \
      GLOBAL real *RESTRICT v_out, GLOBAL const real *RESTRICT feed, GLOBAL const real *RESTRICT kill, \
      int feed_columns, int kill_columns, int width, int domain_height, int domain_width, int edge_y, \
      int edge_x, real du, real dv, real dt, real outside_u, real outside_v

#define GRID_ARGUMENTS                                                                                  \
  u_in, v_in, u_out, v_out, feed, kill, feed_columns, kill_columns, width, domain_height, domain_width, \
      edge_y, edge_x, du, dv, dt, outside_u, outside_v

/* f and k are numbers, rows, columns or full arrays. */
INLINE real parameter_at(GLOBAL const real *values, int by_row, int columns, int y, int x) {
  return values[(by_row ? (wide)y * columns : 0) + (columns > 1 ? x : 0)];
}
#define FEED_AT(y, x) parameter_at(feed, FEED_BY_ROW, feed_columns, y, x)
#define KILL_AT(y, x) parameter_at(kill, KILL_BY_ROW, kill_columns, y, x)
