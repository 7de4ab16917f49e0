/* Colours a plain array of floats, with one thread per pixel. */
#include "paint.h"

KERNEL paint_pixels(GLOBAL const unsigned *RESTRICT words, GLOBAL const float *RESTRICT values,
                    GLOBAL unsigned char *RESTRICT out, int rows, int columns) {
  GLOBAL const paint *p = (GLOBAL const paint *)words;
  const int groups_across = (columns + THREADS - 1) / THREADS;
  const int y = GROUP / groups_across, x = GROUP % groups_across * THREADS + THREAD;
  if (x >= columns) return;
  GLOBAL const float *row = values + (wide)y * columns;
  GLOBAL const float *above = y > 0 ? row - columns : row, *below = y < rows - 1 ? row + columns : row;
  const int last = columns - 1;
  const int left = x > 0 ? x - 1 : p->wraps ? last : 0, right = x < last ? x + 1 : p->wraps ? 0 : last;
  const unsigned colour = RELIEF ? lit_colour(p, above, row, below, left, x, right) : flat_colour(p, row[x]);
  for (int channel = 0; channel < CHANNELS; channel++)
    out[((wide)y * columns + x) * CHANNELS + channel] = (unsigned char)(colour >> 8 * channel);
}
