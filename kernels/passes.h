/* The spectral method's pointwise passes, over cells or over modes; methods/passes.py schedules them.
 *
 * Each arena holds its arrays a pitch apart. A mode is PARTS numbers side by side, and a weight is one. */
#include "plain_grid.h"

#define PASS_PARAMETERS \
  GRID_PARAMETERS, real *cells, real *modes, const real *weights, int cell_pitch, int mode_pitch, int columns
#define PASS_ARGUMENTS GRID_ARGUMENTS, cells, modes, weights, cell_pitch, mode_pitch, columns

#define AT_state(slot, part) in##slot[place]
#define AT_next(slot, part) out##slot[place]
#define AT_cells(slot, part) cells[(wide)slot * PITCH_UNIT * cell_pitch + place]
#define AT_modes(slot, part) modes[((wide)slot * PITCH_UNIT * mode_pitch + place) * PARTS + part]
#define AT_weights(slot, part) weights[(wide)slot * PITCH_UNIT * mode_pitch + place]

#include "generated_passes.h"

/* Passes over cells have even numbers. The others read no coefficient that varies over the grid. */
INLINE void pass_at(int pass, PASS_PARAMETERS, int step, int y, int x) {
  coefficients given;
  load_coefficients(GRID_ARGUMENTS, &given, step, pass % 2 ? 0 : y, pass % 2 ? 0 : x);
  run_pass(pass, PASS_ARGUMENTS, (wide)y * columns + x, &given);
}
