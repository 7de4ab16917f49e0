/* The inner loops of diffusion-limited aggregation. gpurd/dla/plain.py has the same ones in Python.
 * Lattices are row-major, and periodic in x. */
#include "dialect.h"

/* A cell's turn is 0 if it is fixed, or else its colour, plus SEAM in the first and last columns. */
enum { RED = 1, BLACK = 2, SEAM = 2 };

INLINE double residual(const double *cells, wide width, wide at, wide west, wide east) {
  return 0.25 * ((cells[at - width] + cells[at + width]) + (cells[east] + cells[west])) - cells[at];
}

/* Moves one colour, and returns how many of its cells were unsettled. One flat loop over both colours, into
 * another array, fills whole vectors; that beats visiting every other cell in place. */
static wide relax_colour(const double *restrict from, double *restrict to, const uint8_t *restrict turns, wide height,
                         wide width, uint8_t colour, double omega, double tolerance) {
  wide unsettled = 0;
  for (wide at = width; at < (height - 1) * width; at++) {
    const double change = residual(from, width, at, at - 1, at + 1) * (turns[at] == colour);
    to[at] = from[at] + omega * change, unsettled += fabs(change) >= tolerance;
  }
  for (wide first = width, last = 2 * width - 1; first < (height - 1) * width; first += width, last += width) {
    const double west = residual(to, width, first, last, first + 1) * (turns[first] == colour + SEAM);
    to[first] += omega * west;
    const double east = residual(to, width, last, last - 1, first) * (turns[last] == colour + SEAM);
    to[last] += omega * east;
    unsettled += fabs(west) >= tolerance || fabs(east) >= tolerance;
  }
  return unsettled;
}

/* Red-black successive over-relaxation. Returns whether it converged. */
wide relax(double *nutrient, double *spare, const uint8_t *turns, wide height, wide width, double omega,
           double tolerance, wide most_sweeps) {
  memcpy(spare, nutrient, height * width * sizeof(double));
  for (wide sweep = 0; sweep < most_sweeps; sweep++) {
    wide unsettled = relax_colour(nutrient, spare, turns, height, width, RED, omega, tolerance);
    unsettled += relax_colour(spare, nutrient, turns, height, width, BLACK, omega, tolerance);
    if (!unsettled) return 1;
  }
  return 0;
}

/* SplitMix64, as a number in [0, 1). */
INLINE double draw(uint64_t *state) {
  uint64_t z = *state += 0x9e3779b97f4a7c15u;
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
  return ((z ^ (z >> 31)) >> 11) * 0x1p-53;
}

INLINE wide nearest(double x) { return (wide)floor(x + 0.5); }

typedef struct {
  const uint16_t *clearance; /* each cell's squared distance from the cluster, up to some cap */
  wide height, width, is_radial;
  double reach; /* the cluster's radius, or its height above the bottom row */
} lattice;

/* How far from the cluster a walker surely is, squared. Around a central seed it may be off the lattice. */
INLINE double clearance_at(const lattice *l, wide y, wide x) {
  const double out = l->is_radial ? hypot(y - l->height / 2, x - l->width / 2) : l->height - 1 - y;
  const double beyond = out > l->reach ? (out - l->reach) * (out - l->reach) : 0;
  const int is_on = y >= 0 && y < l->height && x >= 0 && x < l->width;
  const double mapped = is_on ? l->clearance[y * l->width + x] : 2;
  return beyond > mapped ? beyond : mapped;
}

/* One walker, from its release until it sticks. Returns that cell, or −1 if it has not within `most_moves`. */
wide walk(const uint16_t *clearance, wide height, wide width, wide is_radial, double reach, double stick, double bias,
          uint64_t *random, wide *place, wide most_moves) {
  const lattice l = {clearance, height, width, is_radial, reach};
  const double escape = bias ? 2 * reach + 20 : 50 * reach + 100;
  wide y = place[0], x = place[1], is_released = place[2];
  for (wide move = 0; move < most_moves; move++) {
    if (!is_released || (is_radial && hypot(y - height / 2, x - width / 2) > escape)) {
      const double where = draw(random);
      y = is_radial ? height / 2 + nearest((reach + 4) * sin(2 * M_PI * where)) : 0;
      x = is_radial ? width / 2 + nearest((reach + 4) * cos(2 * M_PI * where)) : (wide)(where * width);
      is_released = 1;
    }
    const double room = clearance_at(&l, y, x);
    if (room == 1 && draw(random) < stick) {
      place[2] = 0;
      return y * width + x;
    }
    const double where = draw(random);
    wide to_y = y, to_x = x;
    if (room >= 25 && !bias) { /* a free walk leaves a circle at a uniformly random angle */
      to_y += nearest((sqrt(room) - 2) * sin(2 * M_PI * where));
      to_x += nearest((sqrt(room) - 2) * cos(2 * M_PI * where));
    } else if (where < 0.5) {
      to_x += where < 0.25 ? -1 : 1;
    } else {
      to_y += where < 0.75 + bias / 4 ? 1 : -1;
    }
    if (!is_radial) { /* the top and bottom reflect */
      to_x = (to_x % width + width) % width;
      to_y = (to_y % (2 * height) + 2 * height) % (2 * height);
      to_y = to_y < height ? to_y : 2 * height - 1 - to_y;
    }
    if (clearance_at(&l, to_y, to_x) > 0) y = to_y, x = to_x;
  }
  place[0] = y, place[1] = x, place[2] = 1;
  return -1;
}
