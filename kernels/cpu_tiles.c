/* The CPU kernel for every explicit method: many steps per pass over memory, in place.
 *
 * The grid lives as tiles (strips of columns by bands of rows), each with `depth` halo cells on every
 * side. A pass fills a tile's halo from the edges that its neighbours published, takes up to `depth`
 * levels (stages of steps), and publishes its own. Edges are double-buffered by the parity of the pass, so tiles wait only
 * for their neighbours. backends/cpu/layout.py builds every table named here.
 *
 * In a volume a band is of layers, and is cut again into slices of each layer's rows, called lines. Below, y is a row
 * of a plane or a layer of a volume, and a plane has one line. */
#define VECTORS 1
#include "cpu_sweep.h"
#include "edges.h"
#include "subnormals.h"
#include <sched.h>
#include <stdatomic.h>
#include <time.h>

/* A tile's progress, on a cache line of its own. */
typedef struct {
  _Atomic wide claimed, done; /* counts of passes */
  wide origin;                /* rows form a ring, and each level moves them up by one slot and one line */
  wide calm[2];               /* by parity: for how many passes the last step has changed nothing */
  wide still[2];              /* by parity: the parts in which the last step changed nothing */
  wide diverged;
} progress;

/* Parts of a tile, as in layout.py: all of it, and the first and last `depth` cells along each axis. */
enum { WHOLE = 1, TOP = 2, BOTTOM = 4, FIRST_LINES = 8, LAST_LINES = 16, WEST = 32, EAST = 64 };

/* Mirrors Tiles in backends/cpu/engine.py. */
typedef struct {
  wide height, width, layer_rows, strips, slices, bands, depth, vectors, pitch, lines, slots;
  wide edge_columns, edge_rows, most_neighbours;
  cell *cells;                /* [band][slice][strip][slot][line][pitch] */
  real *column_edges;         /* [parity][strip][row][edge_columns][chemical] */
  cell *row_edges;            /* [parity][strip][edge_rows][pitch] */
  progress *tiles;
  const wide *strip_starts, *slice_starts, *band_starts;
  const wide *source_rows;    /* [band][slot]: the grid's y that each stands for, or −1 beyond a held edge */
  const wide *source_lines;   /* [slice][line], likewise */
  const wide *row_edge_slots; /* [row]: its place in row_edges, or −1 */
  const int32_t *exports;     /* [strip][edge_columns]: offsets in a row */
  const wide *imports;        /* [strip][2 · depth][offset in a row, offset in column_edges] */
  const wide *walls;          /* [strip][west, east][beyond, within]: offsets in a row at a held edge, or −1 */
  const bits *interiors;      /* [strip][vector][whole, west, east]: the lanes in those parts */
  const wide *neighbours;     /* [tile][most_neighbours][tile, parts]: it is out of reach if any is still */
  const uint8_t *occupied;    /* [tile]: whether any of it is inside the mask */
  const real *numbers, *by_step, *by_row; /* by_step is [step of this call][coefficient]; by_row [row][coefficient] */
  const value *by_column, *by_cell;       /* [strip][vector][coefficient]; [strip][row][vector][coefficient] */
  double bound;
  wide edge_y, edge_line, edge_x, block_rows, chain, block_lines, skip_calm;
} grid;

typedef struct {
  const grid *g;
  progress *state;
  cell *cells;
  wide strip, top, rows, first_line, lines, origin;
  const wide *source_rows, *source_lines; /* indexed from the tile's own first, so the halo before it is negative */
} tile;

wide lanes(void) { return LANES; }

INLINE wide smaller(wide a, wide b) { return a < b ? a : b; }

INLINE wide larger(wide a, wide b) { return a > b ? a : b; }
INLINE wide tile_count(const grid *g) { return g->strips * g->slices * g->bands; }

INLINE tile tile_at(const grid *g, wide index) {
  const wide band = index / (g->strips * g->slices), top = g->band_starts[band];
  const wide slice = index / g->strips % g->slices, first_line = g->slice_starts[slice];
  return (tile){g, g->tiles + index, g->cells + index * g->slots * g->lines * g->pitch, index % g->strips,
                top, g->band_starts[band + 1] - top, first_line, g->slice_starts[slice + 1] - first_line,
                g->tiles[index].origin, g->source_rows + band * g->slots + g->depth,
                g->source_lines + slice * g->lines + VOLUME * g->depth};
}

/* Where a row is, that many levels into a pass. */
INLINE wide place_of(const tile *t, wide y, wide line, wide level) {
  const wide lines = VOLUME ? t->g->lines : 1, ring = t->g->slots * lines;
  const wide place = t->origin + (y - level) * lines + VOLUME * (line - level);
  return place < 0 ? place + ring : place >= ring ? place - ring : place;
}

INLINE cell *slot(const tile *t, wide y, wide line, wide level) {
  return t->cells + place_of(t, y, line, level) * t->g->pitch;
}

/* The row of the grid that it stands for, or a negative number beyond a held edge. */
INLINE wide source_of(const tile *t, wide y, wide line) {
  if (!VOLUME) return t->source_rows[y];
  return t->source_lines[line] < 0 ? -1 : t->source_rows[y] * t->g->layer_rows + t->source_lines[line];
}

#define EACH_LINE(line, first, end) for (wide line = VOLUME ? (first) : 0, stop = VOLUME ? (end) : 1; line < stop; line++)
#define EACH_OWN_ROW(t, y, line) for (wide y = 0; y < (t).rows; y++) EACH_LINE(line, 0, (t).lines)

INLINE real *column_edge(const grid *g, wide parity, wide strip, wide row) {
  return g->column_edges + ((parity * g->strips + strip) * g->height + row) * g->edge_columns * CHEMICALS;
}

INLINE cell *row_edge(const grid *g, wide parity, wide strip, wide row) {
  return g->row_edges + ((parity * g->strips + strip) * g->edge_rows + g->row_edge_slots[row]) * g->pitch;
}

INLINE row_tables tables_at(const tile *t, wide row, wide step) {
  const grid *g = t->g;
  return (row_tables){g->numbers, g->by_step + step * BY_STEP, g->by_row + row * BY_ROW,
                      g->by_column + t->strip * g->vectors * BY_COLUMN,
                      g->by_cell + (t->strip * g->height + row) * g->vectors * BY_CELL};
}

/* Vector i of a row, as it would be beyond a fixed edge. */
INLINE void wall_at(int stage, cell *out, row_tables tables, wide i) {
  coefficients given;
  load_constant(&given, tables), load_varying(&given, tables, i), wall(stage, out, &given);
}

/* A fixed edge is always held, and a no-flux one unless its mirrored halo evolves rightly by itself. Then only the
 * nearest cells beyond it count, and these two set them before `stage` reads them. */
INLINE void hold_columns(const tile *t, int stage, cell *row, row_tables tables) {
  for (int side = 0; (FIXED_EDGES || HELD_EDGES) && side < 2; side++) {
    const wide *at = t->g->walls + 4 * t->strip + 2 * side;
    if (at[0] < 0) continue;
    cell beyond = {{{0}}};
    const real *from = (const real *)row + at[1];
    if (FIXED_EDGES && (!HELD_EDGES || t->g->edge_x == FIXED))
      wall_at(stage, &beyond, tables, at[0] / (FIELDS * LANES)), from = (const real *)&beyond + at[0] % LANES;
    EACH(j, FIELDS) ((real *)row)[at[0] + j * LANES] = from[j * LANES];
  }
}

INLINE void hold_row(const tile *t, int stage, wide y, wide line, wide level, wide step, int ahead, int down) {
  const grid *g = t->g;
  const int past_y = t->source_rows[y + ahead] < 0, past_line = VOLUME && t->source_lines[line + down] < 0;
  if (!past_y && !past_line) return;
  cell *beyond = slot(t, y + ahead, line + down, level);
  y += past_y ? 0 : ahead, line += past_line ? 0 : down;
  if (FIXED_EDGES && ((past_y && g->edge_y == FIXED) || (past_line && g->edge_line == FIXED)))
    for (wide i = 0; i < g->vectors; i++) wall_at(stage, beyond + i, tables_at(t, source_of(t, y, line), step), i);
  else memcpy(beyond, slot(t, y, line, level), g->vectors * sizeof(cell));
}

INLINE void hold_rows(const tile *t, int stage, wide y, wide line, wide level, wide step) {
  const wide lines = VOLUME ? t->source_lines[line - 1] | t->source_lines[line + 1] : 0;
  if (!(FIXED_EDGES || HELD_EDGES) || (t->source_rows[y - 1] | t->source_rows[y + 1] | lines) >= 0) return;
#pragma GCC unroll 1
  for (int i = 0; i < ROWS; i++) hold_row(t, stage, y, line, level, step, i / LINES - 1, i % LINES - VOLUME);
}

static void publish_row(const tile *t, wide source, const cell *row, wide parity) {
  const grid *g = t->g;
  const int32_t *exports = g->exports + t->strip * g->edge_columns;
  real *restrict edge = column_edge(g, parity, t->strip, source);
#pragma GCC unroll 4
  for (wide i = 0, count = g->edge_columns; i < count; i++) {
    const real *from = (const real *)row + exports[i];
    EACH(j, CHEMICALS) edge[CHEMICALS * i + j] = from[j * LANES];
  }
  if (g->row_edge_slots[source] >= 0) memcpy(row_edge(g, parity, t->strip, source), row, g->vectors * sizeof(cell));
}

static void fill_halo(const tile *t, wide y, wide line, wide parity) {
  const grid *g = t->g;
  cell *row = slot(t, y, line, 0);
  const wide source = source_of(t, y, line);
  if (source < 0) return;
  if (y < 0 || y >= t->rows || line < 0 || line >= t->lines)
    memcpy(row, row_edge(g, parity, t->strip, source), g->vectors * sizeof(cell));
  const real *edges = column_edge(g, parity, 0, source);
  const wide *imports = g->imports + t->strip * 4 * g->depth;
#pragma GCC unroll 4
  for (wide i = 0, count = 2 * g->depth; i < count; i++) {
    real *to = (real *)row + imports[2 * i];
    const real *from = edges + imports[2 * i + 1];
    EACH(j, CHEMICALS) to[j * LANES] = from[j];
  }
  hold_columns(t, 0, row, tables_at(t, source, 0));
}

INLINE int any(bits lanes) {
  real_bits found = 0;
  for (int lane = 0; lane < LANES; lane++) found |= lanes[lane];
  return found != 0;
}

/* The parts of the tile in which this row changed. */
static int changes(const tile *t, const cell *a, const cell *b, int parts_of_row) {
  const bits *lanes = t->g->interiors + t->strip * t->g->vectors * 3;
  bits found[3] = {{0}};
  for (wide i = 0; i < t->g->vectors; i++)
    EACH(j, CHEMICALS) EACH(part, 3) found[part] |= (BITS(a[i].at[j]) ^ BITS(b[i].at[j])) & lanes[3 * i + part];
  return any(found[0]) ? parts_of_row | any(found[1]) * WEST | any(found[2]) * EAST : 0;
}

INLINE int parts_at(const tile *t, wide y, wide line) {
  const wide depth = t->g->depth, of_line = (line < depth) * FIRST_LINES | (line >= t->lines - depth) * LAST_LINES;
  return WHOLE | (y < depth) * TOP | (y >= t->rows - depth) * BOTTOM | VOLUME * of_line;
}

/* As integers, magnitudes keep their order and NaN is the largest; so a sign bit tells who is past the bound. */
static int exceeds_bound(const tile *t, const cell *row) {
  const bits *interior = t->g->interiors + t->strip * t->g->vectors * 3;
  const bits sign = BITS(SPLAT(-0.0)), bound = BITS(SPLAT(t->g->bound));
  bits found = {0};
  for (wide i = 0; i < t->g->vectors; i++)
    EACH(j, CHEMICALS) found |= (bound - (BITS(row[i].at[j]) & ~sign)) & interior[3 * i];
  return any(found & sign);
}

/* Asks for part of a row that the next block needs, so that memory works while this block computes. */
INLINE void prefetch_share(const void *row, wide bytes, wide share, wide shares) {
  for (wide at = 64 * share; at < bytes; at += 64 * shares) __builtin_prefetch((const char *)row + at, 0, 2);
}

INLINE void prefetch(const tile *t, wide y, wide line, wide level, wide levels) {
  const grid *g = t->g;
  if (y >= t->rows || line >= t->lines) return;
  prefetch_share(slot(t, y, line, 0), g->vectors * sizeof(cell), level, levels);
  if (BY_CELL)
    prefetch_share(tables_at(t, source_of(t, y, line), 0).by_cell, g->vectors * BY_CELL * sizeof(value), level, levels);
}

INLINE void step_row_at(int stage, const tile *t, wide y, wide line, wide level, wide step) {
  const row_tables tables = tables_at(t, source_of(t, y, line), step);
  hold_rows(t, stage, y, line, level, step);
#define AROUND(row, place, _) slot(t, y + place / LINES - 1, line + place % LINES - VOLUME, level)
  sweep(stage, EACH_ROW(AROUND, ), t->g->vectors, tables);
  hold_columns(t, (stage + 1) % STAGES, slot(t, y, line, level + 1), tables);
}

/* Takes a row from `level` levels into the pass to one more. */
INLINE void step_row(const tile *t, wide y, wide line, wide level, wide first_step) {
  if ((FIXED_EDGES || HELD_EDGES) && source_of(t, y, line) < 0) return;
#define IF_ITS_TURN(stage) if (level % STAGES == stage) step_row_at(stage, t, y, line, level, first_step + level / STAGES);
  EACH_STAGE(IF_ITS_TURN)
}

/* A wavefront runs down the tile, each level one row behind the one before. `chain` levels at a time
 * share their rows in L1, and all levels share a block of rows in L2. In a volume it runs through the layers once for
 * each block of lines, with each level one line behind too. Returns the parts that the last step changed. */
static __attribute__((noinline)) int step_tile(tile t, wide first_step, wide steps, wide parity, int check_bound) {
  const grid copy = *t.g, *g = t.g = &copy; /* a private copy cannot alias the rows, so it stays in registers */
  const wide levels = steps * STAGES, end = t.rows + levels, last = VOLUME ? t.lines + levels : 1;
  int changed = g->skip_calm ? 0 : ~0;
  for (wide from = VOLUME * -levels, to; to = smaller(from + g->block_lines, last), from < last; from = to)
    for (wide block = -levels; block < end; block += g->block_rows)
      for (wide first = 0; first < levels; first += g->chain)
        for (wide front = block; front < smaller(block + g->block_rows, end); front++) {
          if (first == 0) EACH_LINE(line, from, to) fill_halo(&t, front, line, parity);
          for (wide level = first; level < smaller(first + g->chain, levels); level++) {
            const wide y = front - level - 1;
            EACH_LINE(line, larger(from - level - 1, level + 1 - levels), to - level - 1) {
              prefetch(&t, front + g->block_rows, line + VOLUME * (level + 1), level, levels);
              if (y <= level - levels) break;
              step_row(&t, y, line, level, first_step);
              if (level < levels - 1) continue;
              const cell *row = slot(&t, y, line, levels);
              publish_row(&t, source_of(&t, y, line), row, !parity);
              const int parts = parts_at(&t, y, line);
              if ((parts | WEST | EAST) & ~changed) changed |= changes(&t, row, slot(&t, y, line, level), parts);
              if ((check_bound || !changed) && exceeds_bound(&t, row)) t.state->diverged = 1, changed = ~0;
            }
          }
        }
  t.state->origin = place_of(&t, 0, 0, levels);
  return changed;
}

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

/* Every thread calls this. Each starts at its own share of the tiles and then takes any that are left,
 * so a thread that comes late, or never, only costs time. Thread 0 returns whether the state is in bounds. */
wide advance(const grid *g, wide first_pass, wide steps, wide thread, wide threads) {
  const wide tiles = tile_count(g), most = g->depth / STAGES, passes = (steps + most - 1) / most;
  const uint64_t mode = flush_subnormals();
  for (wide p = 0, taken = 0; p < passes; taken += (steps + p++) / passes)
    for (wide i = 0; i < tiles; i++) {
      wide index = (i + thread * tiles / threads) % tiles, pass = first_pass + p, expected = pass;
      if (atomic_load(&g->tiles[index].claimed) == pass &&
          atomic_compare_exchange_strong(&g->tiles[index].claimed, &expected, pass + 1))
        run_pass(g, index, pass, taken, (steps + p) / passes, p == passes - 1);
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
