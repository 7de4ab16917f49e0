/* One step per launch and one cell per thread: the automaton, and the textbook kernel that
 * `gpurd bench` holds the streaming kernel against. */
#include "one_cell.h"
#include "automaton.h"

KERNEL single_step(GRID_PARAMETERS, int first_group, unsigned key, GLOBAL const real *levels, int top_level) {
  const int groups_across = (width + THREADS - 1) / THREADS, group = first_group + GROUP;
  const int y = group / groups_across, x = group % groups_across * THREADS + THREAD;
  if (x >= width) return;
  const int is_inner = y > 0 && y < domain_height - 1 && x > 0 && x < width - 1;
  cell next = is_inner ? stepped_cell(GRID_ARGUMENTS, y, x, 1) : stepped_cell(GRID_ARGUMENTS, y, x, 0);
  if (AUTOMATON) next = round_at_random(next, key, y, x, levels, top_level);
  u_out[(wide)y * width + x] = next.u, v_out[(wide)y * width + x] = next.v;
}
