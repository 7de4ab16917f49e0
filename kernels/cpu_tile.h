/* Where a tile's rows, edges and coefficients are. backends/cpu/layout.py builds every table named here.
 *
 * In a volume a band is of layers, and is cut again into slices of each layer's rows, called lines. So y is a row of a
 * plane or a layer of a volume, and a plane has one line. */
#include "cpu_sweep.h"
#include "edges.h"
#include <stdatomic.h>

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

#define EACH_LINE(line, first, end) \
  for (wide line = VOLUME ? (first) : 0, stop = VOLUME ? (end) : 1; line < stop; line++)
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
