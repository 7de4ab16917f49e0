/* One step of the automaton on rows top to bottom of a plain grid. */
#include "one_cell.h"
#include "automaton.h"
#include "subnormals.h"

#define ROUNDING_PARAMETERS unsigned key, const real *restrict levels, int top_level

INLINE void step_cells(GRID_PARAMETERS, ROUNDING_PARAMETERS, int y, int left, int right, int is_inner) {
#pragma GCC ivdep
  for (int x = left; x < right; x++) {
    cell next = round_at_random(stepped_cell(GRID_ARGUMENTS, y, x, is_inner), key, y, x, levels, top_level);
    u_out[(wide)y * width + x] = next.u, v_out[(wide)y * width + x] = next.v;
  }
}

/* Cells off the border need no index map, so the compiler vectorises them. */
static __attribute__((noinline)) void step_rows(GRID_PARAMETERS, ROUNDING_PARAMETERS, int top, int bottom) {
  for (int y = top; y < bottom; y++) {
    const int inner_end = y > 0 && y < domain_height - 1 && width > 1 ? width - 1 : 1;
    step_cells(GRID_ARGUMENTS, key, levels, top_level, y, 0, 1, 0);
    step_cells(GRID_ARGUMENTS, key, levels, top_level, y, 1, inner_end, 1);
    step_cells(GRID_ARGUMENTS, key, levels, top_level, y, inner_end, width, 0);
  }
}

void automaton_step(GRID_PARAMETERS, const unsigned *key, const real *levels, int top_level, int top, int bottom) {
  const uint64_t mode = flush_subnormals();
  step_rows(GRID_ARGUMENTS, *key, levels, top_level, top, bottom);
  set_float_mode(mode);
}
