/* A pass of the spectral method, with one cell or mode per thread. */
#include "passes.h"

KERNEL one_pass(PASS_PARAMETERS, int first_group, int pass, int step) {
  const int groups_across = (columns + THREADS - 1) / THREADS, group = first_group + GROUP;
  const int y = group / groups_across, x = group % groups_across * THREADS + THREAD;
  if (x >= columns) return;
#define IF_CHOSEN(number) if (pass == number) pass_at(number, PASS_ARGUMENTS, step, y, x);
  EACH_PASS(IF_CHOSEN)
}
