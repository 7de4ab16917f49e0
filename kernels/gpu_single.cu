/* One step per launch and one cell per thread: the reaction of ADI, and with NEIGHBOURS the textbook kernel that
 * `gpurd bench` holds the streaming kernel against. */
#include "one_cell.h"

KERNEL single_step(GRID_PARAMETERS, int first_group, int step) {
  const int groups_across = (width + THREADS - 1) / THREADS, group = first_group + GROUP;
  const int y = group / groups_across, x = group % groups_across * THREADS + THREAD;
  if (x >= width) return;
  if (!NEIGHBOURS) react_one_cell(GRID_ARGUMENTS, step, y, x);
  else if (y > 0 && y < height - 1 && x > 0 && x < width - 1) step_one_cell(GRID_ARGUMENTS, step, y, x, 1);
  else step_one_cell(GRID_ARGUMENTS, step, y, x, 0);
}
