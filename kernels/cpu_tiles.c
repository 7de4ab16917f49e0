/* The CPU kernel for every explicit method: many steps per pass over memory, in place.
 *
 * The grid lives as tiles (strips of columns by bands of rows), each with `depth` halo cells on every
 * side. A pass fills a tile's halo from the edges that its neighbours published, takes up to `depth`
 * levels (stages of steps), and publishes its own. Edges are double-buffered by the parity of the pass, so tiles
 * wait only for their neighbours. */
#define VECTORS 1
#include "cpu_wavefront.h"
#include "subnormals.h"
#include <sched.h>
#include <time.h>

INLINE wide passes_in(const grid *g, wide steps) { return (steps * STAGES + g->depth - 1) / g->depth; }

static void wait_until(_Atomic wide *count, wide wanted) {
  for (int tries = 0; atomic_load_explicit(count, memory_order_acquire) < wanted; tries++) {
    if (tries > 2200) nanosleep(&(struct timespec){0, 50000}, NULL);
    else if (tries > 2000) sched_yield();
  }
}

static void run_pass(const grid *g, wide index, wide pass, wide first_step, wide steps, int check_bound) {
  const wide *neighbours = g->neighbours + 2 * index * g->most_neighbours, parity = pass & 1;
  int all_calm = 1;
  for (wide i = 0; i < 2 * g->most_neighbours; i += 2) {
    wait_until(&g->tiles[neighbours[i]].done, pass);
    all_calm &= (g->tiles[neighbours[i]].still[parity] & neighbours[i + 1]) != 0;
  }
  tile t = tile_at(g, index);
  if (all_calm || !g->occupied[index]) {
    /* Nothing within reach moved, or nothing here can. Both parities of the edges must say so. */
    if (t.state->calm[parity] <= 1)
      EACH_OWN_ROW(t, y, line) publish_row(&t, source_of(&t, y, line), slot(&t, y, line, 0), !parity);
    t.state->calm[!parity] = t.state->calm[parity] + 1, t.state->still[!parity] = ~0;
  } else {
    const int changed = step_tile(t, first_step, steps, parity, check_bound);
    t.state->calm[!parity] = !changed, t.state->still[!parity] = ~changed;
  }
  atomic_store_explicit(&t.state->done, pass + 1, memory_order_release);
}

/* Each thread starts at its own share of the tiles and then takes any that are left, so one that comes late, or never,
 * only costs time. */
static void take_tiles(const grid *g, wide first_pass, wide steps, wide thread, wide threads) {
  const wide tiles = tile_count(g), passes = passes_in(g, steps);
  const uint64_t mode = flush_subnormals();
  for (wide p = 0, taken = 0; p < passes; taken += (steps + p++) / passes)
    for (wide i = 0; i < tiles; i++) {
      wide index = (i + thread * tiles / threads) % tiles, pass = first_pass + p, expected = pass;
      if (atomic_load(&g->tiles[index].claimed) == pass &&
          atomic_compare_exchange_strong(&g->tiles[index].claimed, &expected, pass + 1))
        run_pass(g, index, pass, taken, (steps + p) / passes, p == passes - 1);
    }
  set_float_mode(mode);
}

/* To wake a helper takes as long as a short call, so each lingers for the next; but not for ever, as other work
 * may be waiting for its thread. A call is posted as one word: its first pass, and then its steps. */
typedef struct { _Atomic wide latest, lingering; } calls;
enum { STEP_BITS = 24, LINGER_NANOSECONDS = 100000, STAY_NANOSECONDS = 20000000 };

static wide nanoseconds(void) {
  struct timespec now;
  return clock_gettime(CLOCK_MONOTONIC, &now), now.tv_sec * (wide)1000000000 + now.tv_nsec;
}

void help(const grid *g, calls *posted, wide first_pass, wide steps, wide thread, wide threads) {
  for (const wide began = nanoseconds();;) {
    take_tiles(g, first_pass, steps, thread, threads);
    const wide end = nanoseconds() + LINGER_NANOSECONDS;
    if (end - began > STAY_NANOSECONDS) return;
    posted->lingering++;
    while (posted->latest >> STEP_BITS <= first_pass && nanoseconds() < end) sched_yield();
    posted->lingering--;
    const wide call = posted->latest;
    if (call >> STEP_BITS <= first_pass) return;
    first_pass = call >> STEP_BITS, steps = call & ((1 << STEP_BITS) - 1);
  }
}

/* Returns whether the state is in bounds. */
wide advance(const grid *g, calls *posted, wide first_pass, wide steps, wide threads) {
  if (!(steps >> STEP_BITS)) posted->latest = first_pass << STEP_BITS | steps;
  take_tiles(g, first_pass, steps, 0, threads);
  wide bounded = 1;
  for (wide index = 0; index < tile_count(g); index++) {
    wait_until(&g->tiles[index].done, first_pass + passes_in(g, steps));
    bounded &= !g->tiles[index].diverged;
  }
  return bounded;
}

/* Copies one chemical of one row between a tile and a plain array. */
INLINE void transfer(const tile *t, real *interleaved, real *plain, int into_tile) {
  const grid *g = t->g;
  const wide left = g->strip_starts[t->strip], columns = g->strip_starts[t->strip + 1] - left;
  for (wide lane = 0; lane < LANES; lane++) {
    wide first = lane * g->vectors - g->depth, end = smaller(g->vectors, columns - first);
#pragma GCC unroll 4
    for (wide i = first < 0 ? -first : 0; i < end; i++) {
      real *there = interleaved + i * FIELDS * LANES + lane, *here = plain + left + first + i;
      if (into_tile) *there = *here;
      else *here = *there;
    }
  }
}

/* Those of a tile's own rows that are among the grid's from `top` to `bottom`. */
#define EACH_ROW_BETWEEN(t, y, line, top_row, bottom_row)                                                      \
  for (wide y = larger(0, (top_row) / g->layer_rows - (t).top), source;                                         \
       y < smaller((t).rows, ((bottom_row) - 1) / g->layer_rows + 1 - (t).top); y++)                            \
    EACH_LINE(line, 0, (t).lines) if (source = source_of(&(t), y, line), source >= (top_row) && source < (bottom_row))

void read_rows(const grid *g, wide chemical, wide top, wide bottom, real *out) {
  for (wide index = 0; index < tile_count(g); index++) {
    tile t = tile_at(g, index);
    EACH_ROW_BETWEEN(t, y, line, top, bottom)
      transfer(&t, (real *)slot(&t, y, line, 0) + chemical * LANES, out + (source - top) * g->width, 0);
  }
}

/* Widens `ends` to a chemical's least and greatest. The lanes stay interleaved, so it is far quicker than reading. */
void find_ends(const grid *g, wide chemical, real *ends) {
  value low = SPLAT(ends[0]), high = SPLAT(ends[1]), firsts;
  for (int lane = 0; lane < LANES; lane++) firsts[lane] = lane * g->vectors - g->depth;
  for (wide index = 0; index < tile_count(g); index++) {
    tile t = tile_at(g, index);
    const real columns = g->strip_starts[t.strip + 1] - g->strip_starts[t.strip];
    EACH_OWN_ROW(t, y, line) {
      const value *cells = (const value *)slot(&t, y, line, 0) + chemical;
      value column = firsts;
      for (wide i = 0; i < g->vectors; i++, cells += FIELDS, column += 1) {
        const bits is_own = BITS(column >= 0) & BITS(column < columns);
        low = PICK(is_own & BITS(*cells < low), *cells, low);
        high = PICK(is_own & BITS(*cells > high), *cells, high);
      }
    }
  }
  for (int lane = 0; lane < LANES; lane++) {
    if (low[lane] < ends[0]) ends[0] = low[lane];
    if (high[lane] > ends[1]) ends[1] = high[lane];
  }
}

void write_rows(const grid *g, wide next_pass, wide top, wide bottom, real *const *chemicals) {
  for (wide index = 0; index < tile_count(g); index++) {
    tile t = tile_at(g, index);
    EACH_ROW_BETWEEN(t, y, line, top, bottom) {
      cell *row = slot(&t, y, line, 0);
      for (int j = 0; j < CHEMICALS; j++)
        transfer(&t, (real *)row + j * LANES, chemicals[j] + (source - top) * g->width, 1);
      publish_row(&t, source, row, next_pass & 1);
      t.state->calm[next_pass & 1] = t.state->still[next_pass & 1] = t.state->diverged = 0;
    }
  }
}
