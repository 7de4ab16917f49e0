/* What CUDA, OpenCL and C spell differently. `real` is one number; `value` is what the cell update
 * works on: a number, or with VECTORS a whole SIMD register of them. BITS and VALUE reinterpret one as `bits` and back;
 * WORD and COUNT convert a whole number below 2³¹ to a `word` and back. */
#if defined(__CUDACC_RTC__)
#define KERNEL extern "C" __global__ __launch_bounds__(THREADS, 1) void /* 1: never spill to fit more blocks */
#define INLINE static __device__ __forceinline__
#define GLOBAL
#define LOCAL
#define SHARED __shared__
#define RESTRICT __restrict__
#define BARRIER() __syncthreads()
#define RAISE_FLAG(flag) atomicOr(flag, 1)
#define THREAD ((int)threadIdx.x)
#define GROUP ((int)blockIdx.x)
#define UNROLL _Pragma("unroll")
#define MATH32(name) name##f
#define BITS32 __float_as_uint
#define BITS64 (bits) __double_as_longlong
#define VALUE32 __uint_as_float
#define VALUE64(x) __longlong_as_double((wide)(x))
typedef long long wide;
typedef unsigned long long wide_bits;

#elif defined(__OPENCL_VERSION__) || defined(__OPENCL_C_VERSION__)
#pragma OPENCL FP_CONTRACT OFF
#if FLOAT64
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#endif
#define KERNEL __kernel __attribute__((reqd_work_group_size(THREADS, 1, 1))) void
#ifdef POCL_DEVICE_ADDRESS_BITS /* left to choose, PoCL 3.1's compiler can crash */
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif
#define GLOBAL __global
#define LOCAL __local
#define SHARED __local
#define RESTRICT /* Oclgrind can't run what it inlines to, and the loads are scheduled by hand */
#define BARRIER() barrier(CLK_LOCAL_MEM_FENCE)
#define RAISE_FLAG(flag) atomic_or(flag, 1)
#define THREAD ((int)get_local_id(0))
#define GROUP ((int)get_group_id(0))
#define UNROLL _Pragma("unroll")
#define MATH32(name) name
#define BITS32 as_uint
#define BITS64 as_ulong
#define VALUE32 as_float
#define VALUE64 as_double
typedef long wide;
typedef ulong wide_bits;

#else
#include <math.h>
#include <stdint.h>
#include <string.h>
#define INLINE static inline __attribute__((always_inline))
#define GLOBAL
#define RESTRICT restrict
#define MATH32(name) name##f
#define UNROLL _Pragma("GCC unroll 64")
#define RECAST(from, to, x) (((union { from given; to taken; }){x}).taken)
#define BITS32(x) RECAST(float, uint32_t, x)
#define BITS64(x) RECAST(double, uint64_t, x)
#define VALUE32(x) RECAST(uint32_t, float, x)
#define VALUE64(x) RECAST(uint64_t, double, x)
typedef int64_t wide;
typedef uint64_t wide_bits;
#endif

#if FLOAT64
typedef double real;
typedef wide_bits real_bits;
#define MATH(name) name
#define CONSTANT(digits) SPLAT(digits)
#else
typedef float real;
typedef unsigned real_bits;
#define MATH(name) MATH32(name)
#define CONSTANT(digits) SPLAT(digits##f)
#endif

#if VECTORS
#include "simd.h"
#else
typedef real value;
typedef real_bits bits;
typedef unsigned word;
#if FLOAT64
#define BITS BITS64
#define VALUE VALUE64
#else
#define BITS BITS32
#define VALUE VALUE32
#endif
#define WORD(x) ((word)(int)(x))
#define COUNT(x) ((real)(int)(x))
#define PICK(test, a, b) ((test) ? (a) : (b))
#define BY_LANE(function, x) MATH(function)(x)
#define FMA MATH(fma)
#define SPLAT(x) ((real)(x))
#endif
