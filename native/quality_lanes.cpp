// The measures on the CPU. This file is compiled once for each instruction set, with MC_LANES and
// MC_ENTRY defined. All else has internal linkage.

#include "gather.h"
#include "quality.h"

namespace {

#include "quality_kernels.h"

// `measure(first)` works on the elements from `first` on, whose nodes are then in `node`.
template <int C, class Measure>
MC_FN bool run(const MeasureCall& call, int nodes, Lanes* node, Measure measure) {
  const Points points = {call.points, call.point_count, call.point_stride};
  const bool scattered = is_scattered(points, call.cells, 0, call.count, nodes);
  for (Index first = 0; first < call.count; first += kLanes) {
    if (!gather_from<C>(points, call.cells, first, call.count, nodes, node, scattered))
      return false;
    measure(first);
  }
  return true;
}

template <class Type>
MC_COLD bool run_specialised(const MeasureCall& call, QualityPlan plan, const Request& request,
                             SearchMemory<Lanes> memory) {
  constexpr int C = Type::Proof::kCoordinates, kNodes = Type::Proof::kNodes;
  Lanes node[C * kNodes];
  return run<C>(call, kNodes, node, [&](Index first) MC_LAMBDA {
    measure_specialised<Type, true>(plan, request, first, node, memory);
  });
}

template <int C>
MC_COLD bool run_any(const MeasureCall& call, QualityPlan plan, const Request& request,
                     SearchMemory<Lanes> memory) {
  Lanes* more = (Lanes*)call.memory + plan.proof().work_size();
  const Work<C, Lanes> work(plan.proof(), (Lanes*)call.memory);
  return run<C>(call, plan.proof().nodes(), work.node, [&](Index first) MC_LAMBDA {
    measure_any(plan, request, first, request.wanted, work, more, memory, Solo());
  });
}

}  // namespace

bool MC_ENTRY(const MeasureCall& call) {
  const QualityPlan plan = {call.ints, call.reals};
  const Request request = {call.wanted, call.count,        call.status, call.j_min,
                           call.values, call.value_stride, call.left};
  Lanes* children = (Lanes*)call.memory + plan.proof().work_size() + plan.work_size();
  const SearchMemory<Lanes> memory = {children, (double*)(children + plan.children_size())};
#define MC_TRY(Type, name) \
  if (!strcmp(call.type, name)) return run_specialised<Type>(call, plan, request, memory);
  MC_FOR_SPECIALISED_TYPES(MC_TRY)
  return (call.coordinates == 2 ? run_any<2> : run_any<3>)(call, plan, request, memory);
}
