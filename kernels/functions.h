/* The language's functions. They are built from +, −, ×, FMA and bit operations alone, so that they fill a CPU's
 * vectors and give the same bits on every compiled backend. */
#include "dialect.h"
#include "noise.h"

#define K CONSTANT
#if FLOAT64
#define BY_PRECISION(single, double_) double_
#else
#define BY_PRECISION(single, double_) single
#endif
#define MANTISSA BY_PRECISION(23, 52)
#define BIAS BY_PRECISION(127, 1023)
#define SIGN BITS(K(-0.0))
#define INFINITE VALUE(BITS(K(1.0)) | BITS(K(2.0)))
#define UNDEFINED VALUE(BITS(K(1.5)) | BITS(K(2.0)))
/* Adding this rounds to a whole number, and leaves it in the low bits. */
#define ROUNDER BY_PRECISION(K(12582912.0), K(6755399441055744.0))
#define LOG2_HIGH BY_PRECISION(K(0.693359375), K(0.6931471803691238))
#define LOG2_LOW BY_PRECISION(K(-2.12194440e-4), K(1.9082149292705877e-10))
#define HALF_PI K(1.5707963267948966)

INLINE value less_of(value a, value b) { return PICK(a < b, K(1.0), K(0.0)); }
INLINE value less_equal_of(value a, value b) { return PICK(a <= b, K(1.0), K(0.0)); }
INLINE value greater_of(value a, value b) { return less_of(b, a); }
INLINE value greater_equal_of(value a, value b) { return less_equal_of(b, a); }
INLINE value equal_of(value a, value b) { return PICK(a == b, K(1.0), K(0.0)); }
INLINE value not_equal_of(value a, value b) { return PICK(a != b, K(1.0), K(0.0)); }
INLINE value where_of(value test, value a, value b) { return PICK(test != K(0.0), a, b); }

/* `low_bits` holds them in its mantissa, and `place` is a constant. */
INLINE value if_bit_of(value low_bits, value place, value a, value b) {
  const bits from_the_bottom = BITS(ROUNDER + place) ^ BITS(ROUNDER);
#ifdef PICK_IF_NEGATIVE
  return PICK_IF_NEGATIVE(BITS(low_bits) << (BY_PRECISION(31, 63) - from_the_bottom), a, b);
#else
  return PICK((BITS(low_bits) & (BITS(K(0.0)) + 1) << from_the_bottom) == 0, b, a);
#endif
}

/* Like numpy's, these keep a NaN, so that a divergence shows. */
INLINE value min_of(value a, value b) { return PICK((a < b) | (a != a), a, b); }
INLINE value max_of(value a, value b) { return PICK((a > b) | (a != a), a, b); }
INLINE value clip_of(value x, value low, value high) { return min_of(max_of(x, low), high); }
INLINE value sign_of(value x) { return PICK(x > K(0.0), K(1.0), PICK(x < K(0.0), K(-1.0), x)); }
INLINE value abs_of(value x) { return VALUE(BITS(x) & ~SIGN); }
INLINE value times_sign(value x, value of) { return VALUE(BITS(x) ^ (BITS(of) & SIGN)); }

INLINE value sqrt_of(value x) { return BY_LANE(sqrt, x); }
INLINE value floor_of(value x) { return BY_LANE(floor, x); }
INLINE value ceil_of(value x) { return -floor_of(-x); }
INLINE value hypot_of(value a, value b) { return sqrt_of(FMA(a, a, b * b)); }

INLINE value mod_of(value a, value b) {
  const value rest = FMA(-floor_of(a / b), b, a);
  return PICK(rest * b < K(0.0), rest + b, rest); /* the quotient may have been rounded up */
}

/* exp(r) − 1, for |r| up to half of log 2. */
INLINE value small_expm1(value r) {
  value sum = K(1.984126984126984e-4);
#if FLOAT64
  sum = FMA(FMA(K(1.6059043836821613e-10), r, K(2.08767569878681e-9)), r, K(2.505210838544172e-8));
  sum = FMA(FMA(FMA(sum, r, K(2.755731922398589e-7)), r, K(2.7557319223985893e-6)), r, K(2.48015873015873e-5));
  sum = FMA(sum, r, K(1.984126984126984e-4));
#endif
  sum = FMA(FMA(FMA(sum, r, K(1.388888888888889e-3)), r, K(8.333333333333333e-3)), r, K(4.1666666666666664e-2));
  return FMA(FMA(FMA(sum, r, K(0.16666666666666666)), r, K(0.5)), r * r, r);
}

/* exp(x) is 2·half_scale·(1 + the result). Half, so that the largest results do not overflow on the way. */
INLINE value reduced_exp(value x, value *half_scale) {
  const value least = BY_PRECISION(K(-87.3365), K(-708.39)), most = BY_PRECISION(K(89.0), K(710.0));
  x = PICK(x < least, least, PICK(x > most, most, x));
  const value shifted = FMA(x, K(1.4426950408889634), ROUNDER), doublings = shifted - ROUNDER;
  *half_scale = VALUE((BITS(shifted) + (BIAS - 1)) << MANTISSA);
  return small_expm1(FMA(doublings, -LOG2_LOW, FMA(doublings, -LOG2_HIGH, x)));
}

INLINE value exp_of(value x) {
  value half_scale;
  const value rest = reduced_exp(x, &half_scale);
  return FMA(rest, K(2.0), K(2.0)) * half_scale;
}

INLINE value tanh_of(value x) {
  value half_scale;
  const value rest = reduced_exp(K(-2.0) * abs_of(x), &half_scale), scale = half_scale + half_scale;
  const value below_one = FMA(rest, scale, scale - K(1.0));
  return times_sign(abs_of(below_one / (below_one + K(2.0))), x);
}

/* z/3 + z²/5 + …: what atanh(s)/s exceeds 1 by at z = s², and atan(s)/s at z = −s². */
INLINE value odd_series(value z, int terms) {
  value sum = K(0.0);
  UNROLL for (int n = terms; n > 0; n--) sum = FMA(sum, z, SPLAT((real)1 / (real)(2 * n + 1)));
  return sum * z;
}

INLINE value log_of(value x) {
  /* x is 2^doublings·m, with m from √½ to √2. */
  const bits exponent = (BITS(x) + (BITS(K(1.0)) - BITS(K(0.7071067811865476)))) >> MANTISSA;
  const value m = VALUE(BITS(x) - ((exponent - BIAS) << MANTISSA));
  const value doublings = VALUE(BITS(ROUNDER) + exponent - BIAS) - ROUNDER;
  const value s = (m - K(1.0)) / (m + K(1.0)), twice = s + s;
  const value small = FMA(doublings, LOG2_LOW, twice * odd_series(s * s, BY_PRECISION(4, 10)));
  const value result = FMA(doublings, LOG2_HIGH, twice + small);
  return PICK((x > K(0.0)) & (x < INFINITE), result, PICK(x == K(0.0), -INFINITE, PICK(x > K(0.0), x, UNDEFINED)));
}

INLINE value power_of(value base, value exponent) {
  const value size = exp_of(exponent * log_of(abs_of(base))), half_exponent = K(0.5) * exponent;
  const value if_whole = PICK(floor_of(half_exponent) == half_exponent, size, -size);
  const value if_negative = PICK(floor_of(exponent) == exponent, if_whole, UNDEFINED);
  return PICK(exponent == K(0.0), K(1.0), PICK(base < K(0.0), if_negative, size));
}

/* sin(x + quarter_turns·π/2) */
INLINE value turned_sin(value x, int quarter_turns) {
  const value shifted = FMA(x, K(0.6366197723675814), ROUNDER), turns = shifted - ROUNDER;
  value r = FMA(turns, -HALF_PI, x);
  r = FMA(turns, BY_PRECISION(K(4.371139e-8), K(-6.123233995736766e-17)), r);
  const value z = r * r;
  value sine = K(1.0), cosine = K(1.0);
  UNROLL for (int n = BY_PRECISION(4, 8); n > 0; n--) {
    sine = FMA(z * SPLAT((real)-1 / (real)(2 * n * (2 * n + 1))), sine, K(1.0));
    cosine = FMA(z * SPLAT((real)-1 / (real)(2 * n * (2 * n - 1))), cosine, K(1.0));
  }
  const bits quadrant = BITS(shifted) + quarter_turns;
  const value size = PICK((quadrant & 1) == 1, cosine, r * sine);
  return PICK((quadrant & 2) == 2, -size, size);
}

INLINE value sin_of(value x) { return turned_sin(x, 0); }
INLINE value cos_of(value x) { return turned_sin(x, 1); }
INLINE value tan_of(value x) { return sin_of(x) / cos_of(x); }

INLINE value atan2_of(value y, value x) {
  const value low = min_of(abs_of(x), abs_of(y)), high = max_of(abs_of(x), abs_of(y));
  /* Past 22.5°, measure from the diagonal. */
  const value from_diagonal = less_of(K(0.41421356237309503) * high, low);
  const value s = PICK(high == K(0.0), K(0.0), FMA(-from_diagonal, high, low) / FMA(from_diagonal, low, high));
  value angle = FMA(from_diagonal, K(0.7853981633974483), FMA(s, odd_series(-s * s, BY_PRECISION(8, 19)), s));
  angle = PICK(abs_of(y) > abs_of(x), HALF_PI - angle, angle);
  return times_sign(PICK((BITS(x) & SIGN) == SIGN, K(3.141592653589793) - angle, angle), y);
}

/* methods/chance.py states these two in numpy. A step's key comes as two halves. */
INLINE word key_from(value high, value low) { return WORD(high) << 16 | WORD(low); }

INLINE value dice_of(value row, value across, value high, value low, value shift) {
  return COUNT(random_bits(key_from(high, low), WORD(row), WORD(across)) >> WORD(shift) & 0xffff);
}

INLINE value uniform_of(value row, value across, value high, value low) {
  const word key = key_from(high, low);
  return COUNT((scramble(random_bits(key, WORD(row), WORD(across)) + key) >> 8) + 1) * K(5.9604644775390625e-8);
}
#undef K
