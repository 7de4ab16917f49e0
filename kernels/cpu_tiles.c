/* The CPU kernel for `euler` and `split`: many steps per pass over memory, in place.
 *
 * The grid lives as tiles (strips of columns by bands of rows), each with `depth` halo cells on every
 * side. A pass fills a tile's halo from the edges that its neighbours published, takes up to `depth`
 * steps, and publishes its own. Edges are double-buffered by the parity of the pass, so tiles wait only
 * for their neighbours. backends/cpu/layout.py builds every table named here. */
#define VECTORS 1
#include "cpu_sweep.h"
#include "subnormals.h"
#include <sched.h>
#include <stdatomic.h>
#include <time.h>

/* A tile's progress, on a cache line of its own. */
typedef struct {
  _Atomic wide claimed, done; /* counts of passes */
  wide origin;                /* rows form a ring, and each step moves them up by one slot */
  wide calm[2];               /* by parity: for how many passes the last step has changed nothing */
  wide diverged, unused[2];
} progress;

typedef struct { const real *values; wide strip_stride, row_stride; } parameter;

/* Mirrors Tiles in backends/cpu/engine.py. */
typedef struct {
  wide height, width, strips, bands, depth, vectors, pitch, slots, edge_columns, edge_rows, most_neighbours;
  cell *cells;                /* [band][strip][slot][pitch] */
  real *column_edges;         /* [parity][strip][row][edge_columns][u, v] */
  cell *row_edges;            /* [parity][strip][edge_rows][pitch] */
  progress *tiles;
  const wide *strip_starts, *band_starts;
  const wide *source_rows;    /* [band][slot]: the grid row of each tile row, or −1 for a wall */
  const wide *row_edge_slots; /* [row]: its place in row_edges, or −1 */
  const int32_t *exports;     /* [strip][edge_columns]: offsets in a row */
  const wide *imports;        /* [strip][2 · depth][offset in a row, offset in column_edges] */
  const wide *walls;          /* [strip][west, east]: offsets in a row, or −1 */
  const mask *interiors;      /* [strip][vectors]: the lanes that are not halo */
  const wide *neighbours;     /* [tile][most_neighbours], itself included */
  parameter feed, kill;
  double du, dv, dt, outside_u, outside_v, bound;
  wide block_rows, chain, skip_calm;
} grid;

typedef struct {
  const grid *g;
  progress *state;
  cell *cells;
  wide strip, top, rows, origin;
  const wide *source_rows; /* indexed from the tile's first row, so the halo above is negative */
} tile;

wide lanes(void) { return LANES; }

INLINE wide smaller(wide a, wide b) { return a < b ? a : b; }

INLINE tile tile_at(const grid *g, wide index) {
  wide band = index / g->strips, top = g->band_starts[band];
  return (tile){g, g->tiles + index, g->cells + index * g->slots * g->pitch, index % g->strips, top,
                g->band_starts[band + 1] - top, g->tiles[index].origin, g->source_rows + band * g->slots + g->depth};
}

INLINE cell *slot(const tile *t, wide offset) {
  wide place = t->origin + offset, slots = t->g->slots;
  return t->cells + (place < 0 ? place + slots : place >= slots ? place - slots : place) * t->g->pitch;
}

INLINE real *column_edge(const grid *g, wide parity, wide strip, wide row) {
  return g->column_edges + ((parity * g->strips + strip) * g->height + row) * g->edge_columns * 2;
}

INLINE cell *row_edge(const grid *g, wide parity, wide strip, wide row) {
  return g->row_edges + ((parity * g->strips + strip) * g->edge_rows + g->row_edge_slots[row]) * g->pitch;
}

INLINE const real *parameter_row(parameter p, wide strip, wide row) {
  return p.values + strip * p.strip_stride + row * p.row_stride;
}

INLINE void hold_walls(const tile *t, cell *row) {
  for (int side = 0; FIXED_EDGES && side < 2; side++) {
    wide at = t->g->walls[2 * t->strip + side];
    if (at >= 0) ((real *)row)[at] = t->g->outside_u, ((real *)row)[at + LANES] = t->g->outside_v;
  }
}

static void fill_with_wall(const grid *g, cell *row) {
  for (wide i = 0; i < g->vectors; i++) row[i] = make_cell(SPLAT(g->outside_u), SPLAT(g->outside_v));
}

static void publish_row(const tile *t, wide y, const cell *row, wide parity) {
  const grid *g = t->g;
  const int32_t *exports = g->exports + t->strip * g->edge_columns;
  real *restrict edge = column_edge(g, parity, t->strip, t->top + y);
#pragma GCC unroll 4
  for (wide i = 0, count = g->edge_columns; i < count; i++) {
    const real *from = (const real *)row + exports[i];
    edge[2 * i] = from[0], edge[2 * i + 1] = from[LANES];
  }
  if (g->row_edge_slots[t->top + y] >= 0)
    memcpy(row_edge(g, parity, t->strip, t->top + y), row, g->vectors * sizeof(cell));
}

static void fill_halo(const tile *t, wide y, wide parity) {
  const grid *g = t->g;
  cell *row = slot(t, y);
  wide source = t->source_rows[y];
  if (source < 0) {
    fill_with_wall(g, row);
    return;
  }
  if (y < 0 || y >= t->rows) memcpy(row, row_edge(g, parity, t->strip, source), g->vectors * sizeof(cell));
  const real *edges = column_edge(g, parity, 0, source);
  const wide *imports = g->imports + t->strip * 4 * g->depth;
#pragma GCC unroll 4
  for (wide i = 0, count = 2 * g->depth; i < count; i++) {
    real *to = (real *)row + imports[2 * i];
    const real *from = edges + imports[2 * i + 1];
    to[0] = from[0], to[LANES] = from[1];
  }
  hold_walls(t, row);
}

INLINE int any(mask lanes) {
  real_bits found = 0;
  for (int lane = 0; lane < LANES; lane++) found |= lanes[lane];
  return found != 0;
}

static int differs(const tile *t, const cell *a, const cell *b) {
  const mask *interior = t->g->interiors + t->strip * t->g->vectors;
  mask found = {0};
  for (wide i = 0; i < t->g->vectors; i++)
    found |= (((mask)a[i].u ^ (mask)b[i].u) | ((mask)a[i].v ^ (mask)b[i].v)) & interior[i];
  return any(found);
}

/* As integers, magnitudes keep their order and NaN is the largest; so a sign bit tells who is past the bound. */
static int exceeds_bound(const tile *t, const cell *row) {
  const mask *interior = t->g->interiors + t->strip * t->g->vectors;
  const mask sign = (mask)SPLAT(-0.0), bound = (mask)SPLAT(t->g->bound);
  mask found = {0};
  for (wide i = 0; i < t->g->vectors; i++)
    found |= ((bound - ((mask)row[i].u & ~sign)) | (bound - ((mask)row[i].v & ~sign))) & interior[i];
  return any(found & sign);
}

/* Asks for part of a row that the next block needs, so that memory works while this block computes. */
INLINE void prefetch_share(const void *row, wide bytes, wide share, wide shares) {
  for (wide at = 64 * share; at < bytes; at += 64 * shares) __builtin_prefetch((const char *)row + at, 0, 2);
}

INLINE void prefetch(const tile *t, wide y, wide level, wide levels, wide parity) {
  const grid *g = t->g;
  if (y >= t->rows) return;
  prefetch_share(slot(t, y), g->vectors * sizeof(cell), level, levels);
  if (FEED_BY_COLUMN && g->feed.row_stride)
    prefetch_share(parameter_row(g->feed, t->strip, t->top + y), g->vectors * sizeof(value), level, levels);
  if (KILL_BY_COLUMN && g->kill.row_stride)
    prefetch_share(parameter_row(g->kill, t->strip, t->top + y), g->vectors * sizeof(value), level, levels);
}

/* Takes row y from `level` steps into the pass to one more. It moves from slot y − level to the one above. */
INLINE cell *step_row(const tile *t, wide y, wide level, rates rate) {
  const grid *g = t->g;
  cell *row = slot(t, y - level - 1);
  wide source = t->source_rows[y];
  if (FIXED_EDGES && source < 0) {
    fill_with_wall(g, row);
    return row;
  }
  row_parameters here = {parameter_row(g->feed, t->strip, source), parameter_row(g->kill, t->strip, source)};
  sweep(row, slot(t, y - level), slot(t, y - level + 1), g->vectors, here, rate);
  hold_walls(t, row);
  return row;
}

/* A wavefront runs down the tile, each level one row behind the one before. `chain` levels at a time
 * share their rows in L1, and all levels share a block of rows in L2. Returns whether the last step
 * changed anything. */
static __attribute__((noinline)) int step_tile(tile t, wide levels, wide parity, int check_bound) {
  const grid copy = *t.g, *g = t.g = &copy; /* a private copy cannot alias the rows, so it stays in registers */
  const rates rate = {SPLAT(g->du), SPLAT(g->dv), SPLAT(g->dt)};
  const wide end = t.rows + levels;
  int changed = !g->skip_calm;
  for (wide block = -levels; block < end; block += g->block_rows)
    for (wide first = 0; first < levels; first += g->chain)
      for (wide front = block; front < smaller(block + g->block_rows, end); front++) {
        if (first == 0) fill_halo(&t, front, parity);
        for (wide level = first; level < smaller(first + g->chain, levels); level++) {
          wide y = front - level - 1;
          prefetch(&t, front + g->block_rows, level, levels, parity);
          if (y <= level - levels) break;
          const cell *row = step_row(&t, y, level, rate);
          if (level < levels - 1) continue;
          publish_row(&t, y, row, !parity);
          changed = changed || differs(&t, row, slot(&t, y - level));
          if ((check_bound || !changed) && exceeds_bound(&t, row)) t.state->diverged = changed = 1;
        }
      }
  t.state->origin = (t.origin + g->slots - levels) % g->slots;
  return changed;
}

static void wait_until(_Atomic wide *count, wide wanted) {
  for (int tries = 0; atomic_load_explicit(count, memory_order_acquire) < wanted; tries++) {
    if (tries > 2200) nanosleep(&(struct timespec){0, 50000}, NULL);
    else if (tries > 2000) sched_yield();
  }
}

static void run_pass(const grid *g, wide index, wide pass, wide levels, int check_bound) {
  const wide *neighbours = g->neighbours + index * g->most_neighbours, parity = pass & 1;
  int all_calm = 1;
  for (wide i = 0; i < g->most_neighbours; i++) {
    wait_until(&g->tiles[neighbours[i]].done, pass);
    all_calm &= g->tiles[neighbours[i]].calm[parity] > 0;
  }
  tile t = tile_at(g, index);
  if (all_calm) {
    /* Nothing within reach moved, so nothing here can. Both parities of the edges must say so. */
    if (t.state->calm[parity] == 1)
      for (wide y = 0; y < t.rows; y++) publish_row(&t, y, slot(&t, y), !parity);
    t.state->calm[!parity] = t.state->calm[parity] + 1;
  } else {
    t.state->calm[!parity] = !step_tile(t, levels, parity, check_bound);
  }
  atomic_store_explicit(&t.state->done, pass + 1, memory_order_release);
}

/* Every thread calls this. Each starts at its own share of the tiles and then takes any that are left,
 * so a thread that comes late, or never, only costs time. Thread 0 returns whether the state is in bounds. */
wide advance(const grid *g, wide first_pass, wide steps, wide thread, wide threads) {
  const wide tiles = g->strips * g->bands, passes = (steps + g->depth - 1) / g->depth;
  const uint64_t mode = flush_subnormals();
  for (wide p = 0; p < passes; p++)
    for (wide i = 0; i < tiles; i++) {
      wide index = (i + thread * tiles / threads) % tiles, pass = first_pass + p, expected = pass;
      if (atomic_load(&g->tiles[index].claimed) == pass &&
          atomic_compare_exchange_strong(&g->tiles[index].claimed, &expected, pass + 1))
        run_pass(g, index, pass, (steps + p) / passes, p == passes - 1);
    }
  set_float_mode(mode);
  wide bounded = 1;
  for (wide index = 0; thread == 0 && index < tiles; index++) {
    wait_until(&g->tiles[index].done, first_pass + passes);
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
      real *there = interleaved + i * 2 * LANES + lane, *here = plain + left + first + i;
      if (into_tile) *there = *here;
      else *here = *there;
    }
  }
}

void read_rows(const grid *g, wide chemical, wide top, wide bottom, real *out) {
  for (wide index = 0; index < g->strips * g->bands; index++) {
    tile t = tile_at(g, index);
    for (wide y = top > t.top ? top - t.top : 0; y < smaller(t.rows, bottom - t.top); y++)
      transfer(&t, (real *)slot(&t, y) + chemical * LANES, out + (t.top + y - top) * g->width, 0);
  }
}

void write_rows(const grid *g, wide next_pass, wide top, wide bottom, real *u, real *v) {
  for (wide index = 0; index < g->strips * g->bands; index++) {
    tile t = tile_at(g, index);
    for (wide y = top > t.top ? top - t.top : 0; y < smaller(t.rows, bottom - t.top); y++) {
      transfer(&t, (real *)slot(&t, y), u + (t.top + y - top) * g->width, 1);
      transfer(&t, (real *)slot(&t, y) + LANES, v + (t.top + y - top) * g->width, 1);
      publish_row(&t, y, slot(&t, y), next_pass & 1);
      t.state->calm[next_pass & 1] = t.state->diverged = 0;
    }
  }
}
