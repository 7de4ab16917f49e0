// Runs CUDA text on the CPU. A block's threads are fibers that run until they meet a barrier, in an order that
// flips each time, so code that leans on a missing barrier reads stale values. Shared memory starts as NaN.
#include <math.h>
#include <setjmp.h>
#include <string.h>
#include <ucontext.h>
#include <utility>

#define __CUDACC_RTC__
#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static __attribute__((section("shared_memory")))
extern char __start_shared_memory[] __attribute__((weak, visibility("hidden")));
extern char __stop_shared_memory[] __attribute__((weak, visibility("hidden")));

static struct { unsigned x; } threadIdx, blockIdx;
static inline int min(int a, int b) { return a < b ? a : b; }
static inline int max(int a, int b) { return a > b ? a : b; }

static inline void atomicOr(int *flag, int bits) { *flag |= bits; }
template <class To, class From> static inline To recast(From x) { To y; return memcpy(&y, &x, sizeof y), y; }
#define __float_as_uint recast<unsigned, float>
#define __uint_as_float recast<float, unsigned>
#define __double_as_longlong recast<long long, double>
#define __longlong_as_double recast<double, long long>

namespace shim {
enum { MOST_THREADS = 1024, STACK = 1 << 16 };
static jmp_buf scheduler, fibers[MOST_THREADS];
static char stacks[MOST_THREADS][STACK + 64];
static int made, finished;
static void (*body)();
static void **arguments;

static __attribute__((noinline)) void yield() {
  if (!_setjmp(fibers[threadIdx.x])) _longjmp(scheduler, 1);
}

static void fiber() {
  for (;;) yield(), body(), finished++;
}

static __attribute__((noinline)) void enter(int thread, bool is_new) {
  static ucontext_t context;
  threadIdx.x = thread;
  if (_setjmp(scheduler)) return;
  if (!is_new) _longjmp(fibers[thread], 1);
  getcontext(&context);
  context.uc_stack.ss_sp = stacks[thread], context.uc_stack.ss_size = STACK;
  makecontext(&context, fiber, 0);
  setcontext(&context);
}

// Returns false if some threads of a block ended while others waited at a barrier.
static bool run(int blocks, int threads) {
  while (made < threads) enter(made++, true);
  for (blockIdx.x = 0; (int)blockIdx.x < blocks; blockIdx.x++) {
    if (__start_shared_memory) memset(__start_shared_memory, 0xff, __stop_shared_memory - __start_shared_memory);
    finished = 0;
    for (int round = blockIdx.x; !finished; round++)
      for (int i = 0; i < threads; i++) enter(round % 2 ? threads - 1 - i : i, false);
    if (finished != threads) return made = 0, false;
  }
  return true;
}

// numpy's code for each type, in capitals for a pointer.
template <class T> constexpr char code = '?';
template <> constexpr char code<unsigned char> = 'b';
template <> constexpr char code<int> = 'i';
template <> constexpr char code<unsigned> = 'u';
template <> constexpr char code<float> = 'f';
template <> constexpr char code<double> = 'd';
template <class T> constexpr char code<T *> = code<T> - 32;
template <class T> constexpr char code<const T *> = code<T> - 32;

template <class... A> const char *signature(void (*)(A...)) {
  static const char codes[] = {code<A>..., 0};
  return codes;
}

template <class... A, size_t... I> void call(void (*kernel)(A...), std::index_sequence<I...>) { kernel(*(A *)arguments[I]...); }
template <class... A> void call(void (*kernel)(A...)) { call(kernel, std::index_sequence_for<A...>()); }
}

#define __syncthreads shim::yield

// -ftz=true, which CuPy always adds, concerns only float.
#if defined(__x86_64__)
#define WITH_FLUSH(flush, work) ({ unsigned mode = __builtin_ia32_stmxcsr(); \
  __builtin_ia32_ldmxcsr(mode | (flush ? 0x8040 : 0)); bool done = work; __builtin_ia32_ldmxcsr(mode); done; })
#else
#define WITH_FLUSH(flush, work) work
#endif

#define EXPORT(kernel)                                                                 \
  extern "C" const char *kernel##_signature() { return shim::signature(kernel); }      \
  extern "C" int kernel##_launch(void **arguments, int blocks, int threads) {          \
    shim::arguments = arguments, shim::body = [] { shim::call(kernel); };              \
    return WITH_FLUSH(!FLOAT64, shim::run(blocks, threads));                           \
  }
