// Just enough of CUDA to run its kernels on the host: grids, blocks, barriers, shuffles, shared
// memory and atomics. For tests only.
//
// The threads of a block are coroutines, which is fast and repeatable. With SHIM_THREADS they are
// real threads and two blocks run at once, which is what the sanitizers can follow.

#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include <atomic>
#include <barrier>
#include <bit>
#include <functional>
#include <memory>
#include <thread>
#include <type_traits>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __launch_bounds__(...)

namespace shim {

struct Dim {
  unsigned x;
};

struct Block {
  unsigned index, size, grid;
  std::vector<double> shared;
  std::barrier<> barrier;
  std::atomic<unsigned> arrived{0};
  std::atomic<long long> mail[2][32];

  // Shared memory starts as rubbish on a device too.
  Block(unsigned index, unsigned size, unsigned grid, size_t bytes)
      : index(index),
        size(size),
        grid(grid),
        shared((bytes + 7) / 8, std::bit_cast<double>(-1LL)),
        barrier(size) {}
};

struct Thread {
  Block* block;
  unsigned index, shuffles;
  long long cycles;
  int waiting_at;  // the line of a barrier; 0 once the kernel has returned
  void* context[5];
};

inline thread_local Thread* self;
using Kernel = std::function<void()>;

[[noreturn]] inline void fail(const char* why) {
  fprintf(stderr, "shim: %s\n", why);
  abort();
}

#ifdef SHIM_THREADS

inline void barrier(int) { self->block->barrier.arrive_and_wait(); }

// A shuffle orders no memory, so this wait must give ThreadSanitizer no reason to think it does.
inline void meet(int) {
  std::atomic_thread_fence(std::memory_order_seq_cst);
  self->block->arrived.fetch_add(1, std::memory_order_relaxed);
  while (self->block->arrived.load(std::memory_order_relaxed) < 32 * self->shuffles) sched_yield();
  std::atomic_thread_fence(std::memory_order_seq_cst);
}

inline void run_grid(unsigned grid, unsigned size, size_t bytes, const Kernel& kernel) {
  for (unsigned first = 0; first < grid; first += 2) {
    std::vector<std::unique_ptr<Block>> blocks;
    std::vector<std::jthread> threads;
    for (unsigned index = first; index < grid && index < first + 2; ++index) {
      Block* block = blocks.emplace_back(new Block(index, size, grid, bytes)).get();
      for (unsigned rank = 0; rank < size; ++rank) {
        threads.emplace_back([=, &kernel] {
          Thread thread = {block, rank};
          self = &thread;
          kernel();
        });
      }
    }
  }
}

#else

inline thread_local void* scheduler[5];
inline thread_local const Kernel* running;

[[noreturn]] __attribute__((noinline)) inline void jump(void** to) { __builtin_longjmp(to, 1); }

__attribute__((noinline)) inline void swap(void** from, void** to, ucontext_t* start = nullptr) {
  if (__builtin_setjmp(from)) return;
  if (start) setcontext(start);
  jump(to);
}

inline void barrier(int line) {
  self->waiting_at = line;
  swap(self->context, scheduler);
}

inline void meet(int line) { barrier(line); }

inline void run_grid(unsigned grid, unsigned size, size_t bytes, const Kernel& kernel) {
  constexpr size_t kStack = 64 * 1024;
  const std::unique_ptr<char[]> stacks(new char[size * kStack]);
  running = &kernel;
  for (unsigned index = 0; index < grid; ++index) {
    Block block(index, size, grid, bytes);
    std::vector<Thread> threads(size);
    for (unsigned turn = 0; turn < size; ++turn) {
      // Odd blocks run backwards, so that a missing barrier shows whichever way data flows.
      threads[turn] = {&block, index % 2 ? size - 1 - turn : turn};
      self = &threads[turn];
      ucontext_t start;
      getcontext(&start);
      start.uc_stack = {stacks.get() + turn * kStack, 0, kStack};
      makecontext(&start, [] { (*running)(), barrier(0); }, 0);
      swap(scheduler, nullptr, &start);
    }
    for (;;) {
      for (const Thread& thread : threads) {
        if (thread.waiting_at != threads[0].waiting_at) fail("a warp diverged at a barrier");
      }
      if (!threads[0].waiting_at) break;
      for (Thread& thread : threads) swap(scheduler, (self = &thread)->context);
    }
  }
}

#endif

template <class T>
T shuffle(unsigned mask, T value, unsigned source, int line) {
  if (mask != 0xffffffffu || self->block->size != 32) fail("a shuffle needs one whole warp");
  auto* mail = self->block->mail[self->shuffles++ % 2];
  long long bits = 0;
  memcpy(&bits, &value, sizeof value);
  mail[self->index].store(bits, std::memory_order_relaxed);
  meet(line);
  bits = mail[source].load(std::memory_order_relaxed);
  memcpy(&value, &bits, sizeof value);
  return value;
}

// As cuLaunchKernel does: `arguments` points to the bytes of each.
template <class... Parameters>
void launch(void (*kernel)(Parameters...), unsigned grid, unsigned block, size_t shared_bytes,
            void** arguments) {
  [&]<size_t... I>(std::index_sequence<I...>) {
    run_grid(grid, block, shared_bytes, [&] { kernel(*(Parameters*)arguments[I]...); });
  }(std::index_sequence_for<Parameters...>());
}

// For each parameter a kind (pointer, float or integer) and the size of it or of what it points to.
template <class... Parameters>
void describe(void (*)(Parameters...), char* text) {
  ((text += sprintf(text, "%c%zu ",
                    std::is_pointer_v<Parameters>          ? 'p'
                    : std::is_floating_point_v<Parameters> ? 'f'
                                                           : 'i',
                    sizeof(std::conditional_t<std::is_void_v<std::remove_pointer_t<Parameters>>,
                                              char, std::remove_pointer_t<Parameters>>))),
   ...);
}

}  // namespace shim

#define threadIdx (shim::Dim{shim::self->index})
#define blockIdx (shim::Dim{shim::self->block->index})
#define blockDim (shim::Dim{shim::self->block->size})
#define gridDim (shim::Dim{shim::self->block->grid})
#define MC_SHARED_MEMORY (shim::self->block->shared.data())
#define __syncwarp() shim::barrier(__LINE__)
#define __shfl_sync(mask, value, lane) shim::shuffle(mask, value, lane, __LINE__)
#define __shfl_xor_sync(mask, value, bits) \
  shim::shuffle(mask, value, threadIdx.x ^ (bits), __LINE__)
// Each look at the clock takes a million cycles.
#define clock64() (shim::self->cycles += 1 << 20)
#define __longlong_as_double(bits) std::bit_cast<double>(bits)
#define atomicAdd(address, value) __atomic_fetch_add(address, value, __ATOMIC_RELAXED)

#define SHIM_EXPORT(kernel)                                                                     \
  extern "C" void launch_##kernel(unsigned grid, unsigned block, size_t bytes, void** values) { \
    shim::launch(kernel, grid, block, bytes, values);                                           \
  }                                                                                             \
  extern "C" void describe_##kernel(char* text) { shim::describe(kernel, text); }
