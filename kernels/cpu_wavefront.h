/* One pass over one tile: its halo, its levels, and the edges that it publishes. */
#include "cpu_tile.h"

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

enum { EDGE_ROWS_AHEAD = 16 };

static void fill_halo(const tile *t, wide y, wide line, wide parity) {
  const grid *g = t->g;
  cell *row = slot(t, y, line, 0);
  const wide source = source_of(t, y, line);
  if (source < 0) return;
  if (y < 0 || y >= t->rows || line < 0 || line >= t->lines)
    memcpy(row, row_edge(g, parity, t->strip, source), g->vectors * sizeof(cell));
  const real *edges = column_edge(g, parity, 0, source);
  const wide *imports = g->imports + t->strip * 4 * g->depth;
  for (wide i = 0; i < 2 * g->depth; i += 4) /* another core may have written them */
    __builtin_prefetch(edges + imports[2 * i + 1] + EDGE_ROWS_AHEAD * g->edge_columns * CHEMICALS, 0, 2);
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

enum { CACHED_BYTES = 1 << 22 };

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
#define IF_ITS_TURN(stage) \
  if (level % STAGES == stage) step_row_at(stage, t, y, line, level, first_step + level / STAGES);
  EACH_STAGE(IF_ITS_TURN)
}

/* After its last level. Returns the parts that have changed so far. Inlined, it would crowd the loops' registers. */
static __attribute__((noinline)) int finish_row(const tile *t, wide y, wide line, wide levels, wide parity,
                                                int check_bound, int changed) {
  const cell *row = slot(t, y, line, levels);
  publish_row(t, source_of(t, y, line), row, !parity);
  const int parts = parts_at(t, y, line);
  if ((parts | WEST | EAST) & ~changed) changed |= changes(t, row, slot(t, y, line, levels - 1), parts);
  if ((check_bound || !changed) && exceeds_bound(t, row)) t->state->diverged = 1, changed = ~0;
  return changed;
}

/* A wavefront runs down the tile, each level one row behind the one before. `chain` levels at a time
 * share their rows in L1, and all levels share a block of rows in L2. In a volume it runs through the layers once for
 * each block of lines, with each level one line behind too. Returns the parts that the last step changed. */
static __attribute__((noinline)) int step_tile(tile t, wide first_step, wide steps, wide parity, int check_bound) {
  const grid copy = *t.g, *g = t.g = &copy; /* a private copy cannot alias the rows, so it stays in registers */
  const wide levels = steps * STAGES, end = t.rows + levels, last = VOLUME ? t.lines + levels : 1;
  const int is_cached = g->height * g->width * sizeof(cell) / LANES < CACHED_BYTES;
  int changed = g->skip_calm ? 0 : ~0;
  for (wide from = VOLUME * -levels, to; to = smaller(from + g->block_lines, last), from < last; from = to)
    for (wide block = -levels; block < end; block += g->block_rows)
      for (wide first = 0; first < levels; first += g->chain)
        for (wide front = block; front < smaller(block + g->block_rows, end); front++) {
          if (first == 0) EACH_LINE(line, from, to) fill_halo(&t, front, line, parity);
          for (wide level = first; level < smaller(first + g->chain, levels); level++) {
            const wide y = front - level - 1;
            EACH_LINE(line, larger(from - level - 1, level + 1 - levels), to - level - 1) {
              if (!is_cached) prefetch(&t, front + g->block_rows, line + VOLUME * (level + 1), level, levels);
              if (y <= level - levels) break;
              step_row(&t, y, line, level, first_step);
              if (level == levels - 1) changed = finish_row(&t, y, line, levels, parity, check_bound, changed);
            }
          }
        }
  t.state->origin = place_of(&t, 0, 0, levels);
  return changed;
}
