/* A pass of the spectral method over a rectangle of cells or modes. */
#define IN_PLACE 1
#include "passes.h"
#include "subnormals.h"

INLINE void pass_over(int pass, PASS_PARAMETERS, int top, int bottom, int left, int right) {
  for (int y = top; y < bottom; y++)
#pragma GCC ivdep
    for (int x = left; x < right; x++) pass_at(pass, PASS_ARGUMENTS, 0, y, x);
}

#define DEFINE(pass)                                                                                      \
  static __attribute__((noinline)) void over_##pass(PASS_PARAMETERS, int top, int bottom, int left, int right) { \
    pass_over(pass, PASS_ARGUMENTS, top, bottom, left, right);                                            \
  }                                                                                                       \
  void pass_##pass(PASS_PARAMETERS, int top, int bottom, int left, int right) {                           \
    const uint64_t mode = flush_subnormals();                                                             \
    over_##pass(PASS_ARGUMENTS, top, bottom, left, right);                                                \
    set_float_mode(mode);                                                                                 \
  }
EACH_PASS(DEFINE)
