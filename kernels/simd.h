/* The widest vectors of this processor, and their fused multiply-add. */
#if defined(__FMA__) || defined(__AVX512F__)
#if defined(__clang__) /* gcc's builtins are called directly, as the header would double its build time */
#include <immintrin.h>
#endif
#if defined(__AVX512F__) && defined(__clang__)
#define FMA32 _mm512_fmadd_ps
#define FMA64 _mm512_fmadd_pd
#elif defined(__AVX512F__)
#define FMA32(a, b, c) __builtin_ia32_vfmaddps512_mask(a, b, c, -1, 4)
#define FMA64(a, b, c) __builtin_ia32_vfmaddpd512_mask(a, b, c, -1, 4)
#elif defined(__clang__)
#define FMA32 _mm256_fmadd_ps
#define FMA64 _mm256_fmadd_pd
#else
#define FMA32 __builtin_ia32_vfmaddps256
#define FMA64 __builtin_ia32_vfmaddpd256
#endif
#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#else
#define VECTOR_BYTES 32
#endif
#elif defined(__aarch64__)
#include <arm_neon.h>
#define VECTOR_BYTES 16
#define FMA32(a, b, c) vfmaq_f32(c, a, b)
#define FMA64(a, b, c) vfmaq_f64(c, a, b)
#else
/* No FMA unit. Emulating one is very slow, so round twice and differ from other machines in the last bit. */
#define VECTOR_BYTES 16
#define FMA32(a, b, c) ((a) * (b) + (c))
#define FMA64 FMA32
#endif

#if FLOAT64
#define FMA FMA64
#else
#define FMA FMA32
#endif

enum { LANES = VECTOR_BYTES / sizeof(real) };
typedef real value __attribute__((vector_size(VECTOR_BYTES)));
typedef real_bits bits __attribute__((vector_size(VECTOR_BYTES)));
typedef unsigned word __attribute__((vector_size(4 * LANES)));
typedef int signed_word __attribute__((vector_size(4 * LANES)));
#define BITS(x) ((bits)(x))
#define VALUE(x) ((value)(x))
#define WORD(x) ((word) __builtin_convertvector(x, signed_word))
#define COUNT(x) __builtin_convertvector((signed_word)(x), value)
/* C has no ?: on vectors. Each of these becomes one instruction, but on AVX2 only by way of a builtin. */
#if VECTOR_BYTES == 32
#if FLOAT64
#define PICK(test, a, b) __builtin_ia32_blendvpd256(b, a, VALUE(test))
#define BLEND "vblendvpd"
#else
#define PICK(test, a, b) __builtin_ia32_blendvps256(b, a, VALUE(test))
#define BLEND "vblendvps"
#endif
/* gcc would put a needless comparison before the builtin. */
#define PICK_IF_NEGATIVE(test, a, b) \
  ({ value result; __asm__(BLEND " %1, %2, %3, %0" : "=x"(result) : "x"(test), "xm"(a), "x"(b)); result; })
#else
#define PICK(test, a, b) VALUE((BITS(test) & BITS(a)) | (~BITS(test) & BITS(b)))
#endif
#define BY_LANE(function, x) ({ value result; for (int l = 0; l < LANES; l++) result[l] = MATH(function)(x[l]); result; })
#define SPLAT(x) ((real)(x) - (value){0})
