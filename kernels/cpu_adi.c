/* ADI on a CPU. The inner loops run across a batch of lines, which the compiler puts in vector lanes. */
#define IN_PLACE 1
#include "adi.h"
#include "one_cell.h"
#include "subnormals.h"

enum { BATCH = 64, BLOCK = 16, AHEAD = 6 };

/* What one place of a batch needs. `old` has one more line on each side. */
typedef struct { real solved[BATCH], to_align[15], old[BATCH + 2], unused[15]; } place;

wide scratch_bytes(int length) { return (length + 2) * (wide)sizeof(place); }

static __attribute__((noinline)) void solve_batch(LINE_PARAMETERS, place *restrict scratch, int first, int count) {
  place *places = scratch + 1;
  for (int i = -1; i <= length; i++) {
    real *old = places[i].old;
    /* Rows lie pages apart, which the processor's own prefetcher does not follow. */
    for (int j = -1; i + AHEAD < length && j < count + BLOCK; j += BLOCK)
      __builtin_prefetch(field + (wide)(i + AHEAD) * lines + first + j, 0, 2);
    if (count == BATCH && !is_outside(i, length)) memcpy(old + 1, field + (wide)i * lines + first, BATCH * sizeof(real));
    else for (int j = 0; j < count; j++) old[j + 1] = sample(LINE_ARGUMENTS, i, first + j);
    old[0] = sample(LINE_ARGUMENTS, i, first - 1), old[count + 1] = sample(LINE_ARGUMENTS, i, first + count);
  }

  real carried[BATCH] = {0}, wrap_total[BATCH] = {0};
  for (int i = 0; i < length; i++)
    for (int j = 0; j < BATCH; j++) {
      const real *old = places[i].old + 1;
      const real laplacian =
          line_laplacian(old[j], places[i - 1].old[j + 1], places[i + 1].old[j + 1], old[j - 1], old[j + 1]);
      places[i].solved[j] = carried[j] = eliminate(laplacian, carried[j], factors[2 * i]);
      wrap_total[j] = FMA(factors[2 * i + 1], laplacian, wrap_total[j]);
    }

  memset(carried, 0, sizeof carried);
  for (int i = length - 1; i >= 0; i--) {
    for (int j = 0; j < BATCH; j++) {
      carried[j] = substitute(places[i].solved[j], carried[j], factors[2 * i]);
      places[i].solved[j] = diffused(places[i].old[j + 1], carried[j], factors[2 * i + 1], wrap_total[j]);
    }
    if (i % BLOCK) continue;
    const int finished = length - i < BLOCK ? length - i : BLOCK;
    for (int j = 0; j < count; j++)
      for (int n = i; n < i + finished; n++) transposed[(wide)(first + j) * length + n] = places[n].solved[j];
  }
}

void half_step(LINE_PARAMETERS, void *scratch, int first, int end) {
  const uint64_t mode = flush_subnormals();
  for (; first < end; first += BATCH)
    solve_batch(LINE_ARGUMENTS, scratch, first, end - first < BATCH ? end - first : BATCH);
  set_float_mode(mode);
}

static __attribute__((noinline)) void react_rows(GRID_PARAMETERS, int top, int bottom) {
  for (int y = top; y < bottom; y++)
#pragma GCC ivdep
    for (int x = 0; x < width; x++) react_one_cell(GRID_ARGUMENTS, 0, y, x);
}

void reaction_step(GRID_PARAMETERS, int top, int bottom) {
  const uint64_t mode = flush_subnormals();
  react_rows(GRID_ARGUMENTS, top, bottom);
  set_float_mode(mode);
}
