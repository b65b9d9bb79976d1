// The CUDA kernels of the safe step. For an unrolled type (MC_TYPE), `sift` gives each element a
// thread, and queues those whose first coefficients do not reach the goal. `march` gives a warp
// to each element of the queue, or to every element if that is null.

#define MC_STEP_ARGUMENTS                                                                  \
  const int *ints, const double *reals, const double *points, const double *displacement,  \
      Index point_count, const void *cells, int cell_bytes, const unsigned char *reversed, \
      double goal, int count, int *counters, int *queue

#define MC_STEP_UNPACK                 \
  const StepPlan step = {ints, reals}; \
  const Motion motion = {              \
      {points, point_count, kC}, {displacement, point_count, kC}, {cells, cell_bytes}, reversed}

struct Motion {
  Points points, moves;
  Cells cells;
  const unsigned char* reversed;

  // False if the cell names a point that is not there.
  template <int kNodes, class Window, class Team>
  MC_FN bool load(const Plan& plan, Index row, Window& window, Team team) const {
    const int nodes = window.sampler.nodes(plan);
    if (!gather<kNodes>(points, cells, row, nodes, window.offset, team)) return false;
    gather<kNodes>(moves, cells, row, nodes, window.move, team);
    if (reversed && reversed[row]) window.turn(plan, -1.0, team);
    window.measure(plan, team);
    return true;
  }
};

#ifdef MC_TYPE

extern "C" __global__ void __launch_bounds__(kSiftThreads) sift(MC_STEP_ARGUMENTS) {
  MC_STEP_UNPACK;
  const Index row = Index(blockIdx.x) * blockDim.x + threadIdx.x;
  if (row >= count) return;
  // An empty queue means that all is proven, so the host must see that the kernel ran.
  if (row == count - 1) next(counters + kTaken);
  double nodes[2 * kC * MC_TYPE::kNodes], values[(kC + 1) * MC_TYPE::kCoefficients];
  Layers<double> layers = {values};
  Window<UnrolledSampler<MC_TYPE, double>, double> window(step.proof(), {}, nodes, layers);
  if (!motion.load<MC_TYPE::kNodes>(step.proof(), row, window, Solo())) {
    next(counters + kMissing);
    return;
  }
  // One expansion fills the registers, so the layers wait on the stack.
  _Pragma("unroll 1") for (int k = 0; k <= kC; ++k) {
    window.sample(step, k, sample_time(step, k, kC, 0, goal), Solo());
  }
  window.interpolate(step, Solo());
  if (!window.is_positive()) queue[next(counters + kQueued)] = int(row);
}

#else

// A warp whose searches keep their trail at the start of its scratch, and so off the stack.
struct Marcher : Warp {
  double* scratch;
};

template <>
struct Trail<Marcher> {
  static constexpr int kDepth = kMaxDepth, kSplits = kMaxSplits;
  static constexpr int kDoubles = kTrailStep * (kDepth + 1);
  static_assert(sizeof(Patch) + 1 <= 8 * kTrailStep);
  Patch* pending;
  unsigned char* path;
  MC_FN explicit Trail(Marcher team)
      : pending((Patch*)team.scratch), path((unsigned char*)(pending + kDepth)) {}
};

using WarpWindow = Window<TabledSampler<kC, 0, double>, double>;

struct WarpElement {
  static constexpr int kStride = 1, lane = 0;
  const StepPlan& step;
  WarpWindow& window;
  MC_FN const Layers<double>& layers() const { return window.layers; }
  MC_COLD void sample(int layer, double time) const { window.sample(step, layer, time, Warp()); }
  MC_FN void interpolate() const { window.interpolate(step, Warp()); }
};

// `stops` holds `room` deferred ones, then the earliest of each block. A block's scratch is the
// trail, the arena, and the work memory unless that is shared. No warp takes an element after
// `cycles` of its clock.
extern "C" __global__ void __launch_bounds__(Warp::kSize)
    march(MC_STEP_ARGUMENTS, int bits, int room, Stop* stops, double* scratch, Index scratch_stride,
          int work_is_shared, long long cycles) {
  MC_STEP_UNPACK;
  const Plan plan = step.proof();
  const Marcher team = {{}, scratch + blockIdx.x * scratch_stride};
  double* arena = team.scratch + Trail<Marcher>::kDoubles;
  double* memory = work_is_shared ? MC_SHARED_MEMORY : arena + plan.arena_size();
  double* nodes = memory + plan.work_size();
  Layers<double> layers = {nodes + 2 * kC * plan.nodes()};
  WarpWindow window(plan, {memory}, nodes, layers);
  Ledger ledger = {goal, bits, room, stops, stops + room + blockIdx.x};
  auto draw = [&](int counter) {
    return team.join_bits(team.rank() ? 0 : next(counters + counter));
  };
  const long long start = clock64();
  do {
    const int ticket = draw(kTaken);
    if (ticket >= count) return;
    const Index row = queue ? queue[ticket] : ticket;
    if (!motion.load<0>(plan, row, window, team)) {
      next(counters + kMissing);
      return;
    }
    ledger.advance(
        step, WarpElement{step, window}, row, arena, [&] { return draw(kFindings); }, team);
    team.sync();
  } while (ledger.goal > 0 && !team.join_bits(clock64() - start > cycles));
}

#endif
