/* Where the cells beyond an edge come from. The numbers follow BOUNDARIES in problem/scheme.py. */
enum { PERIODIC, NOFLUX, FIXED };

INLINE int is_outside(int index, int length) { return (unsigned)index >= (unsigned)length; }

INLINE int is_wall(int index, int length, int edge) { return edge == FIXED && is_outside(index, length); }

/* The cell that `index` stands for, however far outside. For a wall it is merely a safe one to load. */
INLINE int fold(int index, int length, int edge) {
  if (!is_outside(index, length)) return index;
  int period = edge == PERIODIC ? length : 2 * length;
  int phase = index < 0 ? period - 1 - (-1 - index) % period : index % period;
  return phase < length ? phase : period - 1 - phase;
}
