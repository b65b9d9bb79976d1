// The proof's CUDA kernels. Each finishes the elements that it can, and queues the rest:
//
//   sift     proves verdicts in single precision, or the bounds of nearly straight elements
//   refine   forms the coefficients in doubles and searches briefly, in little memory
//   resolve  searches to the full depth, and proves exact zeros
//
// A module holds the first two, for one unrolled type (MC_TYPE) or for all types of one row order
// (MC_ROW_ORDER); with neither defined, it holds the third.

// A pass takes `count` elements: those of `rows`, or the first ones if that is null. `scratch`
// holds `scratch_stride` doubles for each team. No team takes an element after `cycles` of its
// clock.
#define MC_ARGUMENTS                                                                     \
  const int *ints, const double *reals, const double *points, Index point_count,         \
      Index point_stride, const void *cells, int cell_bytes, double tolerance,           \
      unsigned char *status, double *j_min, double *j_max, double *ratio, int *counters, \
      const int *rows, int count, int *queue, Finding *findings, double *scratch,        \
      Index scratch_stride, int work_is_shared, long long cycles

#define MC_UNPACK                                                                                  \
  const Pass pass = {{ints, reals},                                                                \
                     {points, point_count, point_stride, nullptr, count, tolerance, status, j_min, \
                      j_max, ratio, findings, counters},                                           \
                     {cells, cell_bytes},                                                          \
                     rows,                                                                         \
                     queue,                                                                        \
                     cycles}

struct Pass {
  Plan plan;
  Job job;  // without its cells
  Cells cells;
  const int* rows;
  int* queue;
  long long cycles;

  template <int kNodes, class Real, class Team>
  MC_FN bool gather(Index row, Real* node, Team team) const {
    const Points points = {job.points, job.point_count, job.point_stride};
    const bool whole =
        ::gather<kNodes>(points, cells, row, kNodes ? kNodes : plan.nodes(), node, team);
    if (!whole && team.rank() == 0) next(job.counters + kMissing);
    return whole;
  }

  MC_FN void hand_on(Index row) const { queue[next(job.counters + kQueued)] = int(row); }

  MC_FN void finish_or_hand_on(Index row, const Range<float>& range) const {
    if (!(range.low > range.error)) return hand_on(row);
    job.status[row] = kValid;
  }

  // Whether the coefficients alone gave the verdict, and bounds that are narrow enough.
  template <class Team>
  MC_FN bool finish(Index row, const Range<double>& range, Team team) const {
    const Intervals<double> j = widen(range);
    if (!is_finished(j, job.tolerance)) return false;
    if (team.rank() == 0) job.store(row, kValid, j, job.tolerance > 0 ? valid_ratio(j) : 0);
    return true;
  }

  // Calls `work(row)` for one element after another, so that a hard one delays no other team.
  template <class Team, class Function>
  MC_FN void take_turns(Team team, Function work) const {
    const long long start = clock64();
    do {
      const int ticket = team.join_bits(team.rank() ? 0 : next(job.counters + kTaken));
      if (ticket >= job.count) return;
      work(Index(rows ? rows[ticket] : ticket));
      team.sync();
    } while (!team.join_bits(clock64() - start > cycles));
  }
};

// A team with its scratch memory, which begins with the trail of its searches. On the stack, the
// driver would reserve a trail for every thread that the device can hold.
template <class Base, int kDepth, int kSplits>
struct Searcher : Base {
  double* scratch;
  MC_FN double* memory() const { return scratch + kTrailStep * (kDepth + 1); }
};

template <class Base, int kMostDepth, int kMostSplits>
struct Trail<Searcher<Base, kMostDepth, kMostSplits>> {
  static_assert(sizeof(Patch) + 1 <= 8 * kTrailStep);
  static constexpr int kDepth = kMostDepth, kSplits = kMostSplits;
  Patch* pending;
  unsigned char* path;
  MC_FN explicit Trail(Searcher<Base, kDepth, kSplits> team)
      : pending((Patch*)team.scratch), path((unsigned char*)(pending + kDepth)) {}
};

template <class Base>
using BriefSearcher = Searcher<Base, kBriefDepth, kBriefSplits>;

// A warp works in shared memory if that is large enough, and else at the end of its scratch.
#define MC_WARP_WORK                                 \
  Work<kC, double>(pass.plan, work_is_shared         \
                                  ? MC_SHARED_MEMORY \
                                  : team.scratch + scratch_stride - pass.plan.work_size())

// Records the element if a short search leaves nothing that `decide` would add.
template <class Team>
MC_FN void search_briefly(const Pass& pass, Index row, const double* coefficient,
                          const Range<double>& range, double* arena, Team team) {
  const double tolerance = pass.job.tolerance;
  Outcome out = {kUnsettled, widen(range), {row, {0, 0, 0}, 0, 0}};
  const Intervals<double>& j = out.j;
  if (range.error < infinity()) {
    enclose_extrema(pass.plan, coefficient, 1, range, tolerance, arena, out, team);
    const double width = greater(j.min_high - j.min_low, j.max_high - j.max_low);
    const bool wide =
        tolerance > 0 && greater(width, 4 * range.error) > tolerance * j.largest_low();
    out.status = wide ? kUnsettled : classify(j);
  }
  if (team.rank() > 0) return;
  if (out.status == kUnsettled) return pass.hand_on(row);
  record(pass.job, out, [](int* counter) { return next(counter); });
}

#if defined(MC_TYPE)

constexpr int kNodes = MC_TYPE::kNodes, kCoefficients = MC_TYPE::kCoefficients;

// One thread an element, in registers.
extern "C" __global__ void __launch_bounds__(kBlockThreads) sift(MC_ARGUMENTS) {
  MC_UNPACK;
  const Index row = Index(blockIdx.x) * blockDim.x + threadIdx.x;
  if (row >= count) return;
  if (tolerance == 0) {
    float node[kNodes * kC];
    if (!pass.gather<kNodes>(row, node, Solo())) return;
    pass.finish_or_hand_on(row, expand_single_unrolled<MC_TYPE>(pass.plan, node));
  } else if constexpr (kNodes > MC_TYPE::kVertices) {
    double node[kNodes * kC], offsets[kC];
    if (!pass.gather<kNodes>(row, node, Solo())) return;
    if (!looks_straight<kC>(node + kC, node + kC * MC_TYPE::kVertices, 0.5))
      return pass.hand_on(row);
    MC_TYPE::sum_offsets(node, offsets);
    if (!pass.finish(row, expand_straight<MC_LINEAR_TYPE>(pass.plan, node, offsets), Solo())) {
      pass.hand_on(row);
    }
  }
}

extern "C" __global__ void __launch_bounds__(kBlockThreads) refine(MC_ARGUMENTS) {
  MC_UNPACK;
  const Index thread = Index(blockIdx.x) * blockDim.x + threadIdx.x;
  const BriefSearcher<Solo> team = {{}, scratch + thread * scratch_stride};
  double* kept = team.memory();
  pass.take_turns(team, [&](Index row) {
    double node[kNodes * kC], coefficient[kCoefficients];
    if (!pass.gather<kNodes>(row, node, team)) return;
    const Range<double> range = expand_unrolled<MC_TYPE>(pass.plan, node, coefficient);
    if (pass.finish(row, range, team)) return;
    if constexpr (kCoefficients == 6) {
      if (pass.finish(row, solve_triangle(pass.plan, coefficient, range), team)) return;
    }
    // A search indexes them, which registers do not allow.
    MC_UNROLL for (int i = 0; i < kCoefficients; ++i) kept[i] = coefficient[i];
    search_briefly(pass, row, kept, range, kept + kCoefficients, team);
  });
}

#elif defined(MC_ROW_ORDER)

// One warp an element, in shared memory. For verdicts only.
extern "C" __global__ void __launch_bounds__(Warp::kSize) sift(MC_ARGUMENTS) {
  MC_UNPACK;
  const Warp team = {};
  const Work<kC, float> work(pass.plan, (float*)MC_SHARED_MEMORY);
  for (Index row = blockIdx.x; row < count; row += gridDim.x) {
    if (!pass.gather<0>(row, work.node, team)) return;
    const Range<float> range = expand_single<kC, MC_ROW_ORDER>(pass.plan, work, team);
    if (team.rank() == 0) pass.finish_or_hand_on(row, range);
    team.sync();
  }
}

extern "C" __global__ void __launch_bounds__(Warp::kSize) refine(MC_ARGUMENTS) {
  MC_UNPACK;
  const BriefSearcher<Warp> team = {{}, scratch + blockIdx.x * scratch_stride};
  const auto work = MC_WARP_WORK;
  pass.take_turns(team, [&](Index row) {
    if (!pass.gather<0>(row, work.node, team)) return;
    const Range<double> range = expand<kC, MC_ROW_ORDER>(pass.plan, work, team);
    if (pass.finish(row, range, team)) return;
    search_briefly(pass, row, work.coefficient, range, team.memory(), team);
  });
}

#else

extern "C" __global__ void __launch_bounds__(Warp::kSize) resolve(MC_ARGUMENTS) {
  MC_UNPACK;
  using Team = Searcher<Warp, kMaxDepth, kMaxSplits>;
  const Team team = {{}, scratch + blockIdx.x * scratch_stride};
  const auto work = MC_WARP_WORK;
  const int nodes = pass.plan.nodes();
  // `decide` reads 64-bit cells, so it is given a job of one element.
  Index* cell = (Index*)team.memory();
  Job single = pass.job;
  single.cells = cell;
  pass.take_turns(team, [&](Index row) {
    MC_EACH(n, nodes) cell[n] = pass.cells[row * nodes + n];
    if (!pass.gather<0>(row, work.node, team)) return;
    const Range<double> range = expand<kC, 0>(pass.plan, work, team);
    Outcome out =
        decide<kC>(pass.plan, single, 0, work.coefficient, 1, range, team.memory() + nodes, team);
    out.finding.row = row;
    if (team.rank() == 0) record(pass.job, out, [](int* counter) { return next(counter); });
  });
}

#endif
