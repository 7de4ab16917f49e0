/* The cell update, for every compiled backend. Each rounding is spelt out, so they agree to the bit.
 * Sums pair opposite neighbours, so a mirrored halo evolves exactly like the cells that it mirrors. */
#include "dialect.h"

typedef struct { value u, v; } cell;

/* du and dv hold dt / dx², and the 9-point stencil's 1/6. feed and kill, below, are dt·f and dt·k. */
typedef struct { value du, dv, dt; } rates;

INLINE cell make_cell(value u, value v) {
  cell made = {u, v};
  return made;
}

INLINE cell add(cell a, cell b) { return make_cell(a.u + b.u, a.v + b.v); }

INLINE cell multiply_add(int factor, cell a, cell b) {
  return make_cell(FMA(SPLAT(factor), a.u, b.u), FMA(SPLAT(factor), a.v, b.v));
}

/* `vertical` is north + south, and `horizontal` is east + west. */
INLINE cell laplacian5(cell centre, cell vertical, cell horizontal) {
  return multiply_add(-4, centre, add(vertical, horizontal));
}

/* Six times the Laplacian, grouped so that it is exactly zero on a uniform field. */
INLINE cell laplacian9(cell centre, cell vertical, cell horizontal, cell corners) {
  return multiply_add(4, laplacian5(centre, vertical, horizontal), multiply_add(-4, centre, corners));
}

INLINE value times_dt(value x, rates rate) { return UNIT_DT ? x : rate.dt * x; }

/* dt · (f·(1 − u) − u·v²) */
INLINE value change_of_u(cell c, value feed, rates rate) {
  return FMA(-c.u, FMA(times_dt(c.v, rate), c.v, feed), feed);
}

/* v + dt · (u·v − f − k)·v */
INLINE value reacted_v(cell c, value feed, value kill, rates rate) {
  return FMA(FMA(c.u, times_dt(c.v, rate), -(feed + kill)), c.v, c.v);
}

INLINE cell react(cell c, value feed, value kill, rates rate) {
  return make_cell(c.u + change_of_u(c, feed, rate), reacted_v(c, feed, kill, rate));
}

INLINE cell update(cell c, cell laplacian, value feed, value kill, rates rate) {
#if REACTION && !SPLIT
  return make_cell(c.u + FMA(rate.du, laplacian.u, change_of_u(c, feed, rate)),
                   FMA(rate.dv, laplacian.v, reacted_v(c, feed, kill, rate)));
#else
  cell diffused = make_cell(FMA(rate.du, laplacian.u, c.u), FMA(rate.dv, laplacian.v, c.v));
  return REACTION ? react(diffused, feed, kill, rate) : diffused;
#endif
}
