/* Half a step of Peaceman–Rachford diffusion for one chemical; methods/adi.py derives it.
 *
 * Each column of `field` is a line, solved by the Thomas algorithm. The result is written transposed, so
 * the same code serves the other half step. `factors` holds a gain and a wrap weight for each place. */
#include "dialect.h"
#include "edges.h"

#define LINE_PARAMETERS                                                                              \
  GLOBAL const real *RESTRICT field, GLOBAL real *RESTRICT transposed, GLOBAL const real *RESTRICT factors, \
      int length, int lines, int edge_along, int edge_across, real outside
#define LINE_ARGUMENTS field, transposed, factors, length, lines, edge_along, edge_across, outside

INLINE real sample(LINE_PARAMETERS, int place, int line) {
  if (is_wall(place, length, edge_along) || is_wall(line, lines, edge_across)) return outside;
  return field[(wide)fold(place, length, edge_along) * lines + fold(line, lines, edge_across)];
}

INLINE real line_laplacian(real centre, real before, real after, real left, real right) {
  return FMA(SPLAT(-4), centre, (before + after) + (right + left));
}

INLINE real eliminate(real laplacian, real previous, real gain) { return gain * (laplacian + previous); }

INLINE real substitute(real eliminated, real next, real gain) { return FMA(gain, next, eliminated); }

INLINE real diffused(real old, real solved, real wrap_weight, real wrap_total) {
  return old + FMA(-wrap_weight, wrap_total, solved);
}
