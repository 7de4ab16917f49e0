/* Reductions on the device, so that only small results cross to the host. */
#include "dialect.h"

/* Unlike fmin and fmax, these keep a NaN. */
INLINE real lower(real a, real b) { return a < b || a != a ? a : b; }
INLINE real higher(real a, real b) { return a > b || a != a ? a : b; }

/* One group per row: its minimum, maximum and sum, of the cells `inside` if `is_masked`. THREADS is a power of two. */
KERNEL summarise_rows(GLOBAL const real *RESTRICT field, GLOBAL const unsigned char *RESTRICT inside,
                      GLOBAL real *RESTRICT out, int width, int is_masked, real infinity) {
  SHARED real lows[THREADS], highs[THREADS], sums[THREADS];
  real low = infinity, high = -infinity, sum = 0;
  for (wide at = (wide)GROUP * width + THREAD; at < (wide)(GROUP + 1) * width; at += THREADS)
    if (!is_masked || inside[at]) low = lower(low, field[at]), high = higher(high, field[at]), sum += field[at];
  lows[THREAD] = low, highs[THREAD] = high, sums[THREAD] = sum;
  for (int reach = THREADS / 2; reach > 0; reach /= 2) {
    BARRIER();
    if (THREAD < reach) {
      lows[THREAD] = lower(lows[THREAD], lows[THREAD + reach]);
      highs[THREAD] = higher(highs[THREAD], highs[THREAD + reach]);
      sums[THREAD] += sums[THREAD + reach];
    }
  }
  if (THREAD == 0) {
    GLOBAL real *result = out + 3 * (wide)GROUP;
    result[0] = lows[0], result[1] = highs[0], result[2] = sums[0];
  }
}

/* Raises the flag if any value is past the bound, or NaN. Groups take rows in turn. */
KERNEL check_bound(GLOBAL const real *RESTRICT field, GLOBAL int *flag, int height, int width, int groups, real bound) {
  int is_bounded = 1;
  for (int y = GROUP; y < height; y += groups)
    for (int x = THREAD; x < width; x += THREADS) is_bounded &= MATH(fabs)(field[(wide)y * width + x]) <= bound;
  if (!is_bounded) RAISE_FLAG(flag);
}

KERNEL copy_rows(GLOBAL const real *RESTRICT field, GLOBAL real *RESTRICT out, int width) {
  for (wide at = (wide)GROUP * width + THREAD; at < (wide)(GROUP + 1) * width; at += THREADS) out[at] = field[at];
}

/* One thread per pixel: the mean of a block × block square of a window, cut short at its far sides.
   If `is_masked`, it is of the cells `inside`, and `blank` where there are none. */
KERNEL average_blocks(GLOBAL const real *RESTRICT field, GLOBAL const unsigned char *RESTRICT inside,
                      GLOBAL float *RESTRICT out, int width, int top, int bottom, int left, int right, int block,
                      int is_masked, real blank) {
  const int across = (right - left + block - 1) / block, groups_across = (across + THREADS - 1) / THREADS;
  const int row = GROUP / groups_across, column = GROUP % groups_across * THREADS + THREAD;
  if (column >= across) return;
  const int y0 = top + row * block, y1 = min(y0 + block, bottom);
  const int x0 = left + column * block, x1 = min(x0 + block, right);
  real sum = 0;
  wide cells = 0;
  for (int y = y0; y < y1; y++)
    for (wide at = (wide)y * width + x0; at < (wide)y * width + x1; at++)
      if (!is_masked || inside[at]) sum += field[at], cells++;
  out[(wide)row * across + column] = (float)(cells == 0 ? blank : cells == 1 ? sum : sum / (real)cells);
}
