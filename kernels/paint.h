/* From values to pixels of CHANNELS bytes. problem/paint.py states the same rule in numpy. */
#include "dialect.h"

/* Mirrors paint_words in backends/words.py. A colour has its first channel in its lowest byte. */
typedef struct {
  float low, gain, steepness, light_x, light_y, light_z, ambient, diffuse, gloss;
  unsigned palette[256], ground, wraps;
} paint;

/* From 0 to 1, and 0 for a NaN. */
INLINE float height_of(GLOBAL const paint *p, float value) {
  const float scaled = (value - p->low) * p->gain, floored = scaled > 0 ? scaled : 0;
  return floored < 1 ? floored : 1;
}

INLINE unsigned flat_colour(GLOBAL const paint *p, float value) {
  const unsigned colour = p->palette[(int)(height_of(p, value) * 255 + 0.5f)];
  return GROUND && value != value ? p->ground : colour;
}

/* A number as the sum of two floats, since some GPUs have no double. */
typedef struct { float high, low; } precise;

INLINE precise product(precise a, precise b) {
  const float high = a.high * b.high;
  const precise result = {high, MATH32(fma)(a.high, b.high, -high) + (a.high * b.low + a.low * b.high)};
  return result;
}

/* Rounded once. Each library's pow rounds in its own way. */
INLINE float to_the_24th(float x) {
  const precise first = {x, 0}, third = product(product(first, first), first), sixth = product(third, third);
  const precise twelfth = product(sixth, sixth), result = product(twelfth, twelfth);
  return result.high + result.low;
}

/* A neighbour outside the mask is level with the cell, as nothing crosses the wall. */
INLINE float slope(GLOBAL const paint *p, float before, float here, float after) {
  if (GROUND) before = before != before ? here : before, after = after != after ? here : after;
  return height_of(p, after) * p->steepness - height_of(p, before) * p->steepness;
}

/* `row` is between `above` and `below`, and x between `left` and `right`. At an edge, each stands for itself,
   unless the row wraps. */
INLINE unsigned lit_colour(GLOBAL const paint *p, GLOBAL const float *above, GLOBAL const float *row,
                           GLOBAL const float *below, int left, int x, int right) {
  const float across = slope(p, row[left], row[x], row[right]), down = slope(p, above[x], row[x], below[x]);
  const float cosine =
      (p->light_z - p->light_x * across - p->light_y * down) / MATH32(sqrt)(1 + across * across + down * down);
  const float facing = cosine > 0 ? cosine : 0;
  const float brightness = p->ambient + p->diffuse * facing, shine = p->gloss * to_the_24th(facing);
  const unsigned flat = flat_colour(p, row[x]);
  unsigned lit = CHANNELS == 4 ? flat & 0xff000000u : 0; /* light leaves the opacity alone */
  for (int shift = 0; shift < 8 * (CHANNELS < 3 ? CHANNELS : 3); shift += 8) {
    const int channel = (int)((float)(int)(flat >> shift & 255) * brightness + shine + 0.5f);
    lit |= (unsigned)(channel < 255 ? channel : 255) << shift;
  }
  return GROUND && row[x] != row[x] ? flat : lit;
}
