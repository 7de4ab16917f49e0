/* One step of the automaton on rows top to bottom of a plain grid. */
#include "one_cell.h"
#include "automaton.h"
#include "subnormals.h"

static __attribute__((noinline)) void step_rows(GRID_PARAMETERS, unsigned key, const real *levels, int top_level,
                                                int top, int bottom) {
  for (int y = top; y < bottom; y++)
    for (int x = 0; x < width; x++) {
      cell next = round_at_random(stepped_cell(GRID_ARGUMENTS, y, x), key, y, x, levels, top_level);
      u_out[(wide)y * width + x] = next.u, v_out[(wide)y * width + x] = next.v;
    }
}

void automaton_step(GRID_PARAMETERS, unsigned key, const real *levels, int top_level, int top, int bottom) {
  const uint64_t mode = flush_subnormals();
  step_rows(GRID_ARGUMENTS, key, levels, top_level, top, bottom);
  set_float_mode(mode);
}
