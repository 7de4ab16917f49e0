/* Marches rays through a volume of bytes. gpurd/outputs/pictures/volumes/rays.py does the same in numpy. */
#include <math.h>
#include <stdint.h>

#define LEVEL 127.5f
#define STEP 0.6f
#define TOGETHER 128
#define INLINE static inline __attribute__((always_inline))

/* Four floats, of which a point uses three: along layers, rows and columns. */
typedef float floats __attribute__((vector_size(16)));
typedef int32_t ints __attribute__((vector_size(16)));

typedef struct {
  floats last;
  ints strides;
} lattice;

INLINE float least(float a, float b) { return a < b ? a : b; }
INLINE float most(float a, float b) { return a > b ? a : b; }

INLINE lattice lattice_of(int depth, int height, int width) {
  return (lattice){{depth - 1, height - 1, width - 1}, {height * width, width, 1}};
}

INLINE floats clamped(floats point, floats last) {
  const ints is_beyond = point > last;
  return (floats)((((ints)point & ~is_beyond) | ((ints)last & is_beyond)) & (point > 0));
}

INLINE int flat(ints place, lattice grid) {
  const ints parts = place * grid.strides;
  return parts[0] + parts[1] + parts[2];
}

INLINE float interpolated(const uint8_t *voxels, lattice grid, floats point) {
  const floats place = clamped(point - 0.5f, grid.last);
  const ints low = __builtin_convertvector(place, ints), step = grid.strides & (place < grid.last);
  const floats share = place - __builtin_convertvector(low, floats);
  const uint8_t *a = voxels + flat(low, grid), *b = a + step[1], *c = a + step[0], *d = c + step[1];
  const int right = step[2];
  const floats lefts = __builtin_convertvector((ints){*a, *b, *c, *d}, floats);
  const floats rights = __builtin_convertvector((ints){a[right], b[right], c[right], d[right]}, floats);
  const floats rows = lefts + share[2] * (rights - lefts);
  const float near = rows[0] + share[1] * (rows[1] - rows[0]), far = rows[2] + share[1] * (rows[3] - rows[2]);
  return near + share[0] * (far - near);
}

void sample(const uint8_t *voxels, int64_t depth, int64_t height, int64_t width, const float *points, int64_t count,
            float *restrict values) {
  const lattice grid = lattice_of(depth, height, width);
  for (int64_t i = 0; i < count; i++)
    values[i] = interpolated(voxels, grid, (floats){points[i], points[count + i], points[2 * count + i]});
}

typedef struct {
  const uint8_t *voxels, *wall, *clearances; /* with no wall, it is the voxels again */
  lattice grid, bricks;
} solid;

INLINE float excess_at(const solid *s, floats point) {
  const float value = interpolated(s->voxels, s->grid, point);
  const float wall = s->wall == s->voxels ? value : interpolated(s->wall, s->grid, point);
  return least(wall, value) - LEVEL;
}

/* By false position, between a distance outside and one inside. */
INLINE float crossing(const solid *s, floats eye, floats ray, float out, float in, float above) {
  float below = excess_at(s, eye + ray * out), middle = in;
  for (int round = 0; round < REFINEMENTS; round++) {
    middle = out + (in - out) * below / (below - above);
    const float excess = excess_at(s, eye + ray * middle);
    if (excess > 0) in = middle, above = excess;
    else out = middle, below = excess;
  }
  return middle;
}

/* How far a ray may go from a point without meeting the solid: to the wall of the empty bricks around it. */
INLINE float free_way(const solid *s, floats point, floats inverse, int *clearance) {
  const floats place = (point - 0.5f) * (1.0f / BRICK);
  const ints brick = __builtin_convertvector(clamped(place, s->bricks.last), ints), is_rising = inverse > 0;
  *clearance = s->clearances[flat(brick, s->bricks)];
  const ints walls = brick + ((*clearance & is_rising) | ((1 - *clearance) & ~is_rising));
  const floats ways = (__builtin_convertvector(walls, floats) - place) * inverse;
  return least(least(ways[0], ways[1]), ways[2]);
}

/* The rays take a step each in turn. One alone would wait for each load, and mispredict most branches. */
static void march_together(const solid *s, floats eye, const floats *rays, const float *starts, const float *ends,
                           int count, float *restrict found) {
  floats inverses[TOGETHER];
  float now[TOGETHER], before[TOGETHER];
  int going[TOGETHER], near[TOGETHER], left = 0;
  for (int i = 0; i < count; i++) {
    inverses[i] = (float)BRICK / (rays[i] + 1e-20f);
    before[i] = now[i] = starts[i], found[i] = INFINITY;
    going[left] = i, left += starts[i] < ends[i];
  }
  while (left) {
    int kept = 0, nears = 0;
    for (int k = 0; k < left; k++) {
      int i = going[k], clearance;
      const float way = most(free_way(s, eye + rays[i] * now[i], inverses[i], &clearance) + 0.01f, STEP);
      near[nears] = i, nears += !clearance;
      now[i] += way * (clearance > 0);
      going[kept] = i, kept += (clearance > 0) & (now[i] < ends[i]);
    }
    for (int k = 0; k < nears; k++) {
      const int i = near[k];
      const float excess = excess_at(s, eye + rays[i] * now[i]);
      if (excess > 0) {
        const float out = most(before[i], now[i] - 1);
        found[i] = now[i] > starts[i] ? crossing(s, eye, rays[i], out, now[i], excess) : starts[i];
        continue;
      }
      going[kept] = i, kept += now[i] < ends[i];
      before[i] = now[i];
      now[i] = least(now[i] + STEP, ends[i]);
    }
    left = kept;
  }
}

void march(const uint8_t *voxels, const uint8_t *wall, const uint8_t *clearances, int64_t depth, int64_t height,
           int64_t width, const float *eye, const float *rays, const float *starts, const float *ends, int64_t count,
           float *restrict found) {
  const lattice bricks = lattice_of((depth - 1) / BRICK + 1, (height - 1) / BRICK + 1, (width - 1) / BRICK + 1);
  const solid s = {voxels, wall, clearances, lattice_of(depth, height, width), bricks};
  for (int64_t first = 0; first < count; first += TOGETHER) {
    const int some = count - first < TOGETHER ? count - first : TOGETHER;
    floats these[TOGETHER];
    for (int64_t i = first; i < first + some; i++)
      these[i - first] = (floats){rays[i], rays[count + i], rays[2 * count + i]};
    march_together(&s, (floats){eye[0], eye[1], eye[2]}, these, starts + first, ends + first, some, found + first);
  }
}
