// The safe step on the CPU. This file is compiled once for each instruction set, with MC_LANES and
// MC_ENTRY defined. All else has internal linkage.

#include "gather.h"
#include "step.h"

// Few elements are searched, so the search does without its scans on lanes.
#undef MC_LANES

namespace {

#include "step_kernels.h"

static_assert(sizeof(Stop) == kStopSize * sizeof(double));

// Elements of one type, one in each lane. Through this, one `March` serves all types.
struct Group {
  virtual const Layers<Lanes>& layers() const = 0;
  // False if a cell names a point that is not there.
  virtual bool load(const StepCall& call, Index first) = 0;
  virtual void sample(int layer, double time) = 0;
  // Returns the lanes that the coefficients alone prove.
  virtual unsigned interpolate() = 0;
};

template <class Sampler>
struct GroupOf final : Group {
  const StepPlan step;
  Layers<Lanes> own;
  Window<Sampler, Lanes> window;

  GroupOf(StepPlan step, Sampler sampler, Lanes* memory)
      : step(step),
        own{memory + 2 * Sampler::C * step.proof().nodes()},
        window(step.proof(), sampler, memory, own) {}
  const Layers<Lanes>& layers() const override { return own; }

  bool load(const StepCall& call, Index first) override {
    const Plan plan = step.proof();
    const int nodes = window.sampler.nodes(plan);
    const Points sources[] = {{call.points, call.point_count, call.point_stride},
                              {call.displacement, call.point_count, call.displacement_stride}};
    _Pragma("GCC unroll 1") for (int i = 0; i < 2; ++i) {
      if (!gather_from<Sampler::C>(sources[i], call.cells, first, call.count, nodes,
                                   i ? window.move : window.offset, false)) {
        return false;
      }
    }
    if (call.reversed) {
      Lanes sign = {};
      for (int lane = 0; lane < kLanes; ++lane) {
        sign[lane] = call.reversed[lesser(first + lane, call.count - 1)] ? -1 : 1;
      }
      window.turn(plan, sign, Solo());
    }
    window.measure(plan, Solo());
    return true;
  }

  void sample(int layer, double time) override { window.sample(step, layer, time, Solo()); }

  unsigned interpolate() override {
    window.interpolate(step, Solo());
    return lanes_where(window.is_positive());
  }
};

// One lane of a group. The others are computed along with it, and passed over.
struct Lane {
  static constexpr int kStride = kLanes;
  Group& group;
  int lane;
  const Layers<Lanes>& layers() const { return group.layers(); }
  void sample(int layer, double time) const { group.sample(layer, time); }
  void interpolate() const { group.interpolate(); }
};

// Those lanes that the first coefficients do not prove up to the goal.
MC_FN unsigned open_lanes(const StepPlan& step, Group& group, double goal) {
  const int last = step.proof().dimension();
  for (int k = 0; k <= last; ++k) group.sample(k, sample_time(step, k, last, 0, goal));
  return ~group.interpolate();
}

MC_COLD bool run(const StepCall& call, const StepPlan& step, Group&& group, double* arena) {
  Stop* stops = (Stop*)call.stops;
  Ledger ledger = {call.goal, call.bits, call.room, stops, stops + call.room};
  int doubts = 0;
  for (Index first = 0; first < call.count && ledger.goal > 0; first += kLanes) {
    if (!group.load(call, first)) return false;
    unsigned open = (1u << lesser<Index>(kLanes, call.count - first)) - 1;
    double tried = infinity();
    while (open && ledger.goal > 0) {
      if (ledger.goal < tried) open &= open_lanes(step, group, tried = ledger.goal);
      if (!open) break;
      const int lane = __builtin_ctz(open);
      ledger.advance(
          step, Lane{group, lane}, first + lane, arena, [&] { return doubts++; }, Solo());
      open &= open - 1;
    }
  }
  return true;
}

}  // namespace

bool MC_ENTRY(const StepCall& call) {
  const StepPlan step = {call.ints, call.reals};
  const Plan plan = step.proof();
  const int C = plan.dimension();
  const size_t window_size = 2 * C * plan.nodes() + (C + 1) * plan.coefficients();
  const size_t size = kLanes * (window_size + plan.work_size() + 1) + plan.arena_size();
  const struct Memory {
    double* data;
    ~Memory() { delete[] data; }
  } memory = {new double[size]};
  Lanes* window = (Lanes*)(((size_t)memory.data + sizeof(Lanes) - 1) & -sizeof(Lanes));
  Lanes* work = window + window_size;
  double* arena = (double*)(work + plan.work_size());
#define MC_TRY(Type, name)      \
  if (!strcmp(call.type, name)) \
    return run(call, step, GroupOf<UnrolledSampler<Type, Lanes>>(step, {}, window), arena);
  MC_FOR_UNROLLED_TYPES(MC_TRY)
#define MC_RUN(C, P) \
  run(call, step, GroupOf<TabledSampler<C, P, Lanes>>(step, {work}, window), arena)
  if (C == 2) return MC_RUN(2, 0);
  if (plan.row_order() == 2) return MC_RUN(3, 2);
  if (plan.row_order() == 3) return MC_RUN(3, 3);
  return MC_RUN(3, 0);
}
