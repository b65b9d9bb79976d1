// The CUDA kernels. A first pass, `sift`, finishes the easy elements and queues the others; then
// `refine` gives each queued element a warp, so that a hard one delays no other.
//
// The launcher defines MC_COORDINATES, and MC_TYPE for an unrolled type's own first pass. Both
// kernels take the same arguments: `queue` is [count], and `scratch` holds `scratch_stride` doubles
// for each block.

constexpr int kC = MC_COORDINATES;

// A block of exactly one warp.
struct Warp {
  static constexpr int kSize = 32;
  double* trail;  // 512 doubles, for a warp that searches
  MC_FN int rank() const { return threadIdx.x; }
  MC_FN void sync() const { __syncwarp(); }

  template <class T, class Combine>
  MC_FN T reduce(T x, Combine combine) const {
    MC_UNROLL for (int offset = kSize / 2; offset; offset /= 2) {
      x = combine(x, __shfl_xor_sync(0xffffffffu, x, offset));
    }
    // With NaN or signed zeros the threads could disagree, and then branch apart.
    return __shfl_sync(0xffffffffu, x, 0);
  }
  template <class T>
  MC_FN T least(T x) const {
    return reduce(x, [](T a, T b) { return lesser(a, b); });
  }
  MC_FN double greatest(double x) const { return -least(-x); }
  MC_FN double sum(double x) const {
    return reduce(x, [](double a, double b) { return a + b; });
  }
  MC_FN int join_bits(int x) const {
    return reduce(x, [](int a, int b) { return a | b; });
  }
};

template <>
struct Trail<Warp> {
  static constexpr int kDepth = kMaxDepth, kSplits = kMaxSplits;
  Patch* pending;
  unsigned char* path;
  MC_FN explicit Trail(Warp team)
      : pending((Patch*)team.trail), path((unsigned char*)(pending + kDepth)) {}
};

MC_FN int next(int* counter) { return atomicAdd(counter, 1); }

// Writes the nodes, translated to the first. False if the cell names a point that is not there.
template <int kNodes, class Team>
MC_FN bool gather(const Job& job, Index row, int nodes, double* node, Team team) {
  const Index* cell = job.cells + row * nodes;
  int missing = 0;
  auto point = [&](int n) {
    const bool known = (unsigned long long)cell[n] < (unsigned long long)job.point_count;
    missing |= !known;
    return job.points + (known ? cell[n] : 0) * job.point_stride;
  };
  const double* origin = point(0);
  auto load = [&](int n) {
    const double* own = point(n);
    MC_UNROLL for (int c = 0; c < kC; ++c) node[kC * n + c] = own[c] - origin[c];
  };
  if constexpr (kNodes > 0) {
    MC_UNROLL for (int n = 0; n < kNodes; ++n) load(n);
  } else {
    MC_EACH(n, nodes) load(n);
  }
  team.sync();
  return !team.join_bits(missing);
}

MC_FN void finish_or_queue(const Job& job, Index row, bool whole, const Range<double>& range,
                           int* queue) {
  const Intervals<double> j = widen(range);
  if (!whole) {
    next(job.counters + kMissing);
  } else if (is_finished(j, job.tolerance)) {
    job.store(row, kValid, j, job.tolerance > 0 ? valid_ratio(j) : 0);
  } else {
    queue[next(job.counters + kQueued)] = int(row);
  }
}

#ifndef MC_SHARED_MEMORY
extern __shared__ double shared_memory[];
#define MC_SHARED_MEMORY shared_memory
#endif

#define MC_ARGUMENTS                                                                         \
  const int *ints, const double *reals, const double *points, Index point_count,             \
      Index point_stride, const Index *cells, Index count, double tolerance,                 \
      unsigned char *status, double *j_min, double *j_max, double *ratio, Finding *findings, \
      int *counters, int *queue, double *scratch, Index scratch_stride, int work_is_shared

#define MC_UNPACK                                                                 \
  const Plan plan = {ints, reals};                                                \
  const Job job = {points, point_count, point_stride, cells, count,    tolerance, \
                   status, j_min,       j_max,        ratio, findings, counters}

// A block's work memory is shared memory if it fits there, and else follows its search memory.
MC_FN Work<kC, double> block_work(const Plan& plan, double* own_scratch, int work_is_shared) {
  return Work<kC, double>(plan,
                          work_is_shared ? MC_SHARED_MEMORY : own_scratch + plan.scratch_size());
}

#ifdef MC_TYPE

// One thread an element, in registers.
extern "C" __global__ void __launch_bounds__(kSiftThreads) sift(MC_ARGUMENTS) {
  MC_UNPACK;
  const Index row = Index(blockIdx.x) * blockDim.x + threadIdx.x;
  if (row >= count) return;
  double node[MC_TYPE::kNodes * kC], coefficient[MC_TYPE::kCoefficients];
  const bool whole = gather<MC_TYPE::kNodes>(job, row, MC_TYPE::kNodes, node, Solo());
  finish_or_queue(job, row, whole, expand_unrolled<MC_TYPE>(plan, node, coefficient), queue);
}

#else

// One warp an element.
extern "C" __global__ void __launch_bounds__(Warp::kSize) sift(MC_ARGUMENTS) {
  MC_UNPACK;
  const Warp team = {};
  const auto work = block_work(plan, scratch + blockIdx.x * scratch_stride, work_is_shared);
  for (Index row = blockIdx.x; row < count; row += gridDim.x) {
    const bool whole = gather<0>(job, row, plan.nodes(), work.node, team);
    const Range<double> range = expand<kC, 0>(plan, work, team);
    if (team.rank() == 0) finish_or_queue(job, row, whole, range, queue);
    team.sync();
  }
}

// Each warp takes the next queued element until none is left.
extern "C" __global__ void __launch_bounds__(Warp::kSize) refine(MC_ARGUMENTS) {
  MC_UNPACK;
  double* memory = scratch + blockIdx.x * scratch_stride;
  const Warp team = {memory + scratch_stride - 512};
  const auto work = block_work(plan, memory, work_is_shared);
  for (;;) {
    const int ticket = __shfl_sync(0xffffffffu, team.rank() ? 0 : next(counters + kTaken), 0);
    if (ticket >= counters[kQueued]) return;
    const Index row = queue[ticket];
    gather<0>(job, row, plan.nodes(), work.node, team);
    const Range<double> range = expand<kC, 0>(plan, work, team);
    const Outcome out = decide<kC>(plan, job, row, work.coefficient, 1, range, memory, team);
    if (team.rank() == 0) record(job, out, [](int* counter) { return next(counter); });
    team.sync();
  }
}

#endif
