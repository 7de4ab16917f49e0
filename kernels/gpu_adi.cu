/* ADI on a GPU, with one line per thread. Neighbouring threads read neighbouring addresses. */
#include "adi.h"

KERNEL half_step(LINE_PARAMETERS, GLOBAL real *RESTRICT scratch, int first_group) {
  const int line = (first_group + GROUP) * THREADS + THREAD;
  if (line >= lines) return;
#define SAMPLE(place, line) sample(LINE_ARGUMENTS, place, line)
  real before = SAMPLE(-1, line), centre = SAMPLE(0, line), carried = 0, wrap_total = 0;
  for (int i = 0; i < length; i++) {
    const real after = SAMPLE(i + 1, line);
    const real laplacian = line_laplacian(centre, before, after, SAMPLE(i, line - 1), SAMPLE(i, line + 1));
    scratch[(wide)i * lines + line] = carried = eliminate(laplacian, carried, factors[2 * i]);
    wrap_total = FMA(factors[2 * i + 1], laplacian, wrap_total);
    before = centre, centre = after;
  }
  carried = 0;
  for (int i = length - 1; i >= 0; i--) {
    const wide at = (wide)i * lines + line;
    carried = substitute(scratch[at], carried, factors[2 * i]);
    transposed[(wide)line * length + i] = diffused(field[at], carried, factors[2 * i + 1], wrap_total);
  }
}
