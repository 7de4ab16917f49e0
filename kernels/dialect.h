/* What CUDA, OpenCL and C spell differently. `real` is one number; `value` is what the cell update
 * works on: a number, or with VECTORS a whole SIMD register of them. */
#if defined(__CUDACC_RTC__)
#define KERNEL extern "C" __global__ __launch_bounds__(THREADS, 1) void /* 1: never spill to fit more blocks */
#define INLINE static __device__ __forceinline__
#define GLOBAL
#define LOCAL
#define SHARED __shared__
#define RESTRICT __restrict__
#define BARRIER() __syncthreads()
#define THREAD ((int)threadIdx.x)
#define GROUP ((int)blockIdx.x)
#define UNROLL _Pragma("unroll")
#define MATH32(name) name##f
typedef long long wide;

#elif defined(__OPENCL_VERSION__) || defined(__OPENCL_C_VERSION__)
#pragma OPENCL FP_CONTRACT OFF
#if FLOAT64
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#endif
#define KERNEL __kernel __attribute__((reqd_work_group_size(THREADS, 1, 1))) void
#define INLINE static inline
#define GLOBAL __global
#define LOCAL __local
#define SHARED __local
#define RESTRICT /* Oclgrind can't run what it inlines to, and the loads are scheduled by hand */
#define BARRIER() barrier(CLK_LOCAL_MEM_FENCE)
#define THREAD ((int)get_local_id(0))
#define GROUP ((int)get_group_id(0))
#define UNROLL _Pragma("unroll")
#define MATH32(name) name
typedef long wide;

#else
#include <math.h>
#include <stdint.h>
#include <string.h>
#define INLINE static inline __attribute__((always_inline))
#define GLOBAL
#define RESTRICT restrict
#define MATH32(name) name##f
typedef int64_t wide;
#endif

#if FLOAT64
typedef double real;
#define MATH(name) name
#else
typedef float real;
#define MATH(name) MATH32(name)
#endif

#if VECTORS
#include "simd.h"
#else
typedef real value;
#define FMA MATH(fma)
#define SPLAT(x) ((real)(x))
#endif
