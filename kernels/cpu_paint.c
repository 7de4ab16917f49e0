/* Colours a plain array of floats. */
#pragma GCC optimize("no-trapping-math") /* or gcc won't vectorise a choice between floats */
#include "paint.h"

enum { RUN = 512 };

/* Colours go through a short run of whole words, so that both loops vectorise. */
void paint_rows(const paint *restrict p, const float *restrict values, unsigned char *restrict out, int rows,
                int columns) {
  for (int y = 0; y < rows; y++) {
    const float *row = values + (wide)y * columns;
    const float *above = y > 0 ? row - columns : row, *below = y < rows - 1 ? row + columns : row;
    for (int first = 0; first < columns; first += RUN) {
      const int end = first + RUN < columns ? first + RUN : columns, last = columns - 1;
      unsigned run[RUN];
      if (RELIEF) {
        const int inner_end = end < last ? end : last;
        for (int x = first > 0 ? first : 1; x < inner_end; x++)
          run[x - first] = lit_colour(p, above, row, below, x - 1, x, x + 1);
        if (first == 0) run[0] = lit_colour(p, above, row, below, p->wraps ? last : 0, 0, last > 0);
        if (end > last && last > 0)
          run[last - first] = lit_colour(p, above, row, below, last - 1, last, p->wraps ? 0 : last);
      } else {
        for (int x = first; x < end; x++) run[x - first] = flat_colour(p, row[x]);
      }
      for (int x = 0; x < end - first; x++)
        for (int channel = 0; channel < CHANNELS; channel++) *out++ = run[x] >> 8 * channel;
    }
  }
}
