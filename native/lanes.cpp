// The kernels on the CPU, one element a vector lane, in passes of rising cost. This file is
// compiled once for each instruction set, with MC_LANES and MC_ENTRY defined. All else has internal
// linkage, so that the linker cannot give one build another's instructions.

#include "lanes.h"

#include "gather.h"

namespace {

// The two scans of a search, over one polynomial's coefficients. A last load may overlap the one
// before it, which changes neither a minimum nor a union.
template <class Vector, class T>
inline Vector load(const T* from, int index, int size) {
  Vector values;
  memcpy(&values, from + (index < size - kLanes ? index : size - kLanes), sizeof values);
  return values;
}

inline int survey_lanes(const double* values, const int* support, int size, double cutoff,
                        double& rest, int& mask) {
  typedef int Masks __attribute__((vector_size(4 * kLanes)));
  Lanes least = Lanes{} + rest;
  Bits masks = {};
  for (int i = 0; i < size; i += kLanes) {
    const Lanes value = load<Lanes>(values, i, size);
    const Bits below = Bits(value < cutoff);
    masks |= __builtin_convertvector(load<Masks>(support, i, size), Bits) & below;
    // All ones is a NaN, which the comparison passes over.
    const Lanes other = Lanes(Bits(value) | below);
    least = other < least ? other : least;
  }
  for (int lane = 0; lane < kLanes; ++lane) {
    mask |= masks[lane];
    rest = least[lane] < rest ? least[lane] : rest;
  }
  return size;
}

inline int find_least_lanes(const double* values, int size) {
  Lanes least = load<Lanes>(values, 0, size);
  for (int i = kLanes; i < size; i += kLanes) {
    const Lanes value = load<Lanes>(values, i, size);
    least = value < least ? value : least;
  }
  double overall = least[0];
  for (int lane = 1; lane < kLanes; ++lane) overall = least[lane] < overall ? least[lane] : overall;
  int index = 0;
  while (values[index] > overall) ++index;
  return index;
}

#include "kernels.h"

#define MC_ALWAYS __attribute__((always_inline))

// clang-format off
#include "rows.h"
#include "lane_search.h"
// clang-format on

// A type in straight-line code, and its values for one group.
template <class Type, class Linear>
struct Unrolled {
  static constexpr int C = Type::kCoordinates;
  // Below this size, rounding the nodes costs what single precision saves.
  static constexpr bool kMayBeSingle = Type::kCoefficients >= 6;
  static constexpr bool kMayBeStraight = Type::kNodes > Type::kVertices;
  static constexpr bool kMayBeTriangle = Type::kCoefficients == 6;
  Lanes node[C * Type::kNodes], coefficient[Type::kCoefficients];
  Singles single_node[C * Type::kNodes];

  MC_FN Unrolled(const Plan&, double*) {}
  MC_FN int nodes(const Plan&) const { return Type::kNodes; }
  MC_FN int vertices(const Plan&) const { return Type::kVertices; }
  MC_FN Range<Lanes> in_doubles(const Plan& plan) {
    return expand_unrolled<Type>(plan, node, coefficient);
  }
  MC_FN Range<Singles> in_singles(const Plan& plan) {
    return expand_single_unrolled<Type>(plan, single_node);
  }
  MC_FN Range<Lanes> as_straight(const Plan& plan) {
    Lanes offsets[C];
    Type::sum_offsets(node, offsets);
    return expand_straight<Linear>(plan, node, offsets);
  }
};

template <int C>
MC_COLD Range<Lanes> expand_any_straight(const Plan& plan, const Lanes* node) {
  Lanes offsets[C];
  sum_offsets(plan, node, offsets);
  const int vertices = plan.vertices();
  if constexpr (C == 2) {
    return vertices == 3 ? expand_straight<Tri3>(plan, node, offsets)
                         : expand_straight<Quad4>(plan, node, offsets);
  } else {
    return vertices == 4   ? expand_straight<Tet4>(plan, node, offsets)
           : vertices == 6 ? expand_straight<Prism6>(plan, node, offsets)
                           : expand_straight<Hex8>(plan, node, offsets);
  }
}

// The same for any type, through its plan. P is plan.row_order().
template <int kCoordinates, int P>
struct Tabled {
  static constexpr int C = kCoordinates;
  static constexpr bool kMayBeSingle = true, kMayBeStraight = true, kMayBeTriangle = P == 0;
  Lanes *coefficient, *node;
  Singles* single_node;

  MC_FN Tabled(const Plan& plan, double* memory)
      : coefficient((Lanes*)memory),
        node(Work<C, Lanes>(plan, coefficient).node),
        single_node((Singles*)node) {}
  MC_FN int nodes(const Plan& plan) const { return plan.nodes(); }
  MC_FN int vertices(const Plan& plan) const { return plan.vertices(); }
  MC_FN Range<Lanes> in_doubles(const Plan& plan) {
    return expand<C, P>(plan, Work<C, Lanes>(plan, coefficient), Solo());
  }
  MC_FN Range<Singles> in_singles(const Plan& plan) {
    return expand_single<C, P>(plan, Work<C, Singles>(plan, (Singles*)coefficient), Solo());
  }
  MC_FN Range<Lanes> as_straight(const Plan& plan) { return expand_any_straight<C>(plan, node); }
};

// Those `lanes` that are not finished as straight elements.
template <class Group>
MC_FN unsigned try_straight(const Plan& plan, const Job& job, const int* row, unsigned lanes,
                            Group& group) {
  constexpr int C = Group::C;
  const Lanes* on_edge = group.node + C * group.vertices(plan);
  const unsigned likely =
      lanes & lanes_where(looks_straight<C>(group.node + C, on_edge, *plan.offset_weight()));
  if (!likely) return lanes;
  Range<Lanes> range = group.as_straight(plan);
  // An element's result must not depend on whether its neighbours look straight.
  range.error = looks_straight<C>(group.node + C, on_edge, *plan.offset_weight())
                    ? range.error
                    : Lanes{} + infinity();
  return store_finished(job, row, lanes, widen(range));
}

template <class Group>
MC_COLD void straight_pass(const Plan plan, const Job job, Rows& rows, double* memory) {
  sift<kLanes>(job, rows, 2, [&](const int* row, unsigned lanes) MC_ALWAYS {
    Group group(plan, memory);
    if (!gather<Group::C>(job, rows, row, lanes, group.nodes(plan), group.node)) return kBroken;
    return try_straight(plan, job, row, lanes, group);
  });
}

template <class Group>
MC_COLD void single_pass(const Plan plan, const Job job, Rows& rows, double* memory) {
  sift<2 * kLanes>(job, rows, 4, [&](const int* row, unsigned lanes) MC_ALWAYS {
    Group group(plan, memory);
    if (!gather<Group::C>(job, rows, row, lanes, group.nodes(plan), group.single_node))
      return kBroken;
    const Range<Singles> range = group.in_singles(plan);
    const unsigned valid = lanes & lanes_where(range.low > range.error);
    mark_valid<2 * kLanes>(job, row, lanes, valid);
    return lanes & ~valid;
  });
}

template <int C>
MC_COLD void decide_lanes(const Plan& plan, const Job& job, const int* row, unsigned lanes,
                          const Lanes* coefficient, const Range<Lanes>& all, double* memory) {
  for (; lanes; lanes &= lanes - 1) {
    const int lane = __builtin_ctz(lanes);
    const Range<double> range = {
        all.low[lane],
        all.high[lane],
        all.corner_low[lane],
        all.corner_high[lane],
        all.error[lane],
        {all.direction[0][lane], all.direction[1][lane], all.direction[2][lane]},
        all.tilt[lane]};
    const double* own = (const double*)coefficient + lane;
    record(job, decide<C>(plan, job, row[lane], own, kLanes, range, memory, Solo()),
           [](int* counter) { return (*counter)++; });
  }
}

// What becomes of an element that its coefficients do not finish.
enum class Then { kKeep, kSearchInLanes, kDecide };

// A group with straight elements finishes those alone, and keeps the others.
template <class Group>
MC_COLD void double_pass(const Plan& plan, const Job& given, Rows& rows, double* memory,
                         LaneSearch& search, Then then) {
  const Job job = given;
  const bool straight = Group::kMayBeStraight && plan.offsets() && job.tolerance > 0;
  const bool solvable = Group::kMayBeTriangle && is_quadratic_triangle(plan) && job.tolerance > 0;
  sift<kLanes>(
      job, rows, then == Then::kKeep ? 4 : 8, [&](const int* row, unsigned lanes) MC_ALWAYS {
        Group group(plan, memory);
        if (!gather<Group::C>(job, rows, row, lanes, group.nodes(plan), group.node)) return kBroken;
        if constexpr (Group::kMayBeStraight) {
          const unsigned curved = straight ? try_straight(plan, job, row, lanes, group) : lanes;
          if (curved != lanes) return curved;
        }
        const Range<Lanes> range = group.in_doubles(plan);
        unsigned open = store_finished(
            job, row, lanes,
            widen(solvable ? solve_triangle(plan, group.coefficient, range) : range));
        if (then == Then::kKeep) return open;
        const Range<Lanes> copy = range;
        if (open && then == Then::kSearchInLanes)
          open = search.start(row, open, group.coefficient, copy);
        if (open) {
          decide_lanes<Group::C>(plan, given, row, open, group.coefficient, copy,
                                 memory + kLanes * plan.work_size());
        }
        return 0u;
      });
}

// Some processors are a hundred times slower on subnormal numbers, which the noise in a grid's
// coordinates gives in single precision. That pass's bound allows flushing them to zero.
struct FlushToZero {
#ifdef __SSE2__
  const unsigned own = _mm_getcsr();
  FlushToZero() { _mm_setcsr(own | 0x8040); }
  ~FlushToZero() { _mm_setcsr(own); }
#endif
};

template <class Group>
MC_FN void run(const Plan& plan, const Job& job, double* memory) {
  Rows rows, hard;
  const int scratch = (plan.scratch_size() + kLanes - 1) / kLanes;
  LaneSearch search(plan, job, memory + kLanes * (plan.work_size() + scratch), hard);
  for (int first = 0; first < job.count && !job.counters[kMissing]; first += Rows::kStretch) {
    rows.count = lesser(Rows::kStretch, int(job.count - first));
    // Beside the arithmetic of a large element, fetching ahead costs nothing.
    rows.fetch_points = plan.nodes() > 16 ||
                        is_scattered(points_of(job), job.cells, first, job.count, plan.nodes());
    for (int i = 0; i < Rows::kStretch; ++i) rows.row[i] = first + i;
    if constexpr (Group::kMayBeStraight) {
      if (job.tolerance == 0 && plan.offsets()) straight_pass<Group>(plan, job, rows, memory);
    }
    if constexpr (Group::kMayBeSingle) {
      if (job.tolerance == 0 && plan.fits_single()) {
        [[maybe_unused]] const FlushToZero flush;
        single_pass<Group>(plan, job, rows, memory);
      }
    }
    // Where coefficients are cheap, computing some twice costs less than searching sparse groups.
    if (plan.coefficients() < 32 && rows.count > Rows::kStretch / 2) {
      double_pass<Group>(plan, job, rows, memory, search, Then::kKeep);
    }
    while (rows.count) double_pass<Group>(plan, job, rows, memory, search, Then::kSearchInLanes);
    search.finish();
    hard.sort();
    while (hard.count) double_pass<Group>(plan, job, hard, memory, search, Then::kDecide);
  }
}

}  // namespace

void MC_ENTRY(const LaneCall& call) {
  const Plan plan = {call.ints, call.reals};
  const Job job = {call.points,
                   call.point_count,
                   call.point_stride,
                   call.cells,
                   call.count,
                   call.tolerance,
                   call.status,
                   call.j_min,
                   call.j_max,
                   call.ratio,
                   (Finding*)call.findings,
                   call.counters};
#define MC_TRY(Type, Linear, name)                                        \
  if (!strcmp(call.type, name) && call.coordinates == Type::kCoordinates) \
    return run<Unrolled<Type, Linear>>(plan, job, call.memory);
  MC_FOR_UNROLLED_TYPES(MC_TRY)
  if (call.coordinates == 2) return run<Tabled<2, 0>>(plan, job, call.memory);
  switch (plan.row_order()) {
    case 2:
      return run<Tabled<3, 2>>(plan, job, call.memory);
    case 3:
      return run<Tabled<3, 3>>(plan, job, call.memory);
    case 4:
      return run<Tabled<3, 4>>(plan, job, call.memory);
    default:
      return run<Tabled<3, 0>>(plan, job, call.memory);
  }
}
