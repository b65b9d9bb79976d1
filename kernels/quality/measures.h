// All wanted measures of the elements in the lanes of a V, from one gather.

// A set of measures has the bits kIcn, kIge and so on.
struct Request {
  int wanted;
  Index count;                  // of elements
  const unsigned char* status;  // [count]
  const double* j_min;          // [count][2]; only for scaled_jacobian
  double* values;               // [wanted measures, by their bits][value_stride]
  Index value_stride;
  unsigned char* left;  // [count]: the measures that are still to be computed

  MC_FN double* column(int measure) const {
    double* own = values;
    for (int before = wanted & (measure - 1); before; before &= before - 1) own += value_stride;
    return own;
  }
};

// The elements from `first` on. Lanes past the end repeat the last one.
template <int C, class V, class Team>
struct Group {
  const Request& request;
  Index first;
  Team team;
  Vector<C, V>* node;  // offsets from the first node, over `unit`
  V unit, inverse_unit;
  V valid;  // 1 or 0

  MC_FN Index row(int lane) const { return lesser(first + lane, request.count - 1); }
  MC_FN int used() const { return int(lesser<Index>(kWidth<V>, request.count - first)); }

  MC_FN void store(int measure, V x) const {
    if (team.rank()) return;
    double* to = request.column(measure) + first;
    if (used() == kWidth<V>) {
      memcpy(to, &x, sizeof x);
    } else {
      for (int lane = 0; lane < used(); ++lane) to[lane] = lane_of(x, lane);
    }
  }

  // `where` is 1 or 0.
  MC_FN void leave(int measures, V where) const {
    if (team.rank() || !any_lane(where)) return;
    for (int lane = 0; lane < used(); ++lane) {
      if (lane_of(where, lane) > 0) request.left[first + lane] |= measures;
    }
  }

  // Scales the nodes into (-1, 1) by a power of two. Leaves those at the very ends of the range.
  MC_FN void normalise(int nodes, int measures) {
    V reach = {};
    MC_EACH(n, nodes) reach = greater(reach, node[n].largest());
    reach = team.greatest(reach);
    const auto ordinary = (reach > 0x1p-1021) & (reach < 0x1p1022);
    const auto exponent = (bits_of(ordinary ? reach : filled<V>(0.5)) >> 52) + 1;
    unit = from_bits<V>(exponent << 52);
    inverse_unit = from_bits<V>((2046 - exponent) << 52);
    MC_EACH(n, nodes) { MC_UNROLL for (int c = 0; c < C; ++c) node[n].at[c] *= inverse_unit; }
    team.sync();
    const V outside = (ordinary | (reach == 0)) ? V{} : filled<V>(1);
    leave(measures, outside);
    valid = from_lanes<V>([&](int lane)
                              MC_LAMBDA { return double(request.status[row(lane)] == kValid); });
    valid = outside > 0 ? V{} : valid;
  }
};

template <int D, class V>
MC_FN V times_power(V x, V base) {
  MC_UNROLL for (int k = 0; k < D; ++k) x *= base;
  return x;
}

// `work` holds two control nets.
template <int D, int C, class V, class Team>
MC_COLD void simple_measures(SimplePlan plan, const Group<C, V, Team>& group, int wanted,
                             const V* jacobian, V* work) {
  const Vector<C, V>* node = group.node;
  const Team team = group.team;
  if (wanted & kVolume) {
    group.store(kVolume, times_power<D>(volume<D>(plan, node, jacobian, team), group.unit));
  }
  if (wanted & kScaledJacobian) {
    const double* j_min = group.request.j_min;
    const V least = from_lanes<V>([&](int lane) MC_LAMBDA { return j_min[2 * group.row(lane)]; });
    const V positive = least >= 0 ? filled<V>(1) : group.valid;
    const V own = times_power<D>(least, group.inverse_unit);
    group.store(kScaledJacobian, scaled_jacobian<D>(plan, node, own, positive));
    // At such a scale, the reported J may have overflowed or lost digits.
    const V power = times_power<D>(filled<V>(1), greater(group.unit, group.inverse_unit));
    group.leave(kScaledJacobian, power > kExtremeScale ? filled<V>(1) : V{});
  }

  Vector<C, V>*control = (Vector<C, V>*)work, *other = control + plan.controls();
  map_points(plan.equispaced(), node, other, team);
  const Vector<C, V>* equispaced = plan.equispaced().phases() ? other : node;
  if (wanted & kAspectRatio) group.store(kAspectRatio, aspect_ratio(plan, equispaced, team));
  const V size = (wanted & (kSize | kShape)) ? diameter(plan, equispaced, team) : V{};
  if (wanted & kSize) group.store(kSize, size * group.unit);
  team.sync();

  const bool bent = (wanted & kBezierDistortion) && plan.order() > 1;
  if (bent || ((wanted & kShape) && !plan.is_simplex())) {
    map_points(plan.control(), node, control, team);
  }
  if (bent) map_points(plan.straight(), node, other, team);
  if (wanted & kBezierDistortion) {
    group.store(kBezierDistortion, bent ? bezier_distortion<D>(plan, control, other, team) : V{});
  }
  if (wanted & kShape) {
    V shape = filled<V>(1);
    if constexpr (D > 1) {
      team.sync();
      if (plan.is_simplex()) map_points(plan.lattice(), node, control, team);
      shape = plan.shape_scale() * thickness<D>(plan, node, control, team) / size;
    }
    group.store(kShape, ((group.valid > 0) & (shape > 0)) ? lesser(shape, filled<V>(1)) : V{});
  }
  team.sync();
}

// Out of line, so that the first patch and the search share one copy.
template <class Measure, class Tables, class V, class Team>
MC_COLD Enclosure<V> enclose(Tables tables, const V* patch, V* spare, Team team) {
  return Measure::enclose(tables, patch, spare, team);
}

template <int C, class V, class Team>
MC_COLD Enclosure<V> enclose_any(PointwisePlan plan, int shape, int measure, const V* patch,
                                 V* spare, Team team) {
#define MC_TRY_SHAPE(Shape)                                                   \
  if constexpr (Shape::kDimension <= C) {                                     \
    if (shape == Shape::kNumber) {                                            \
      return measure == kIcn ? enclose<Icn<Shape>>(plan, patch, spare, team)  \
                             : enclose<Ige<Shape>>(plan, patch, spare, team); \
    }                                                                         \
  }
  MC_FOR_SHAPES(MC_TRY_SHAPE)
  return Enclosure<V>();
}

// What a search works in: see `search`.
template <class V>
struct SearchMemory {
  V* children;
  double* stack;
};

// Stores the bound. Without kSearch, the elements that need a search are left. `spare` is as long
// as a square.
template <bool kSearch, class Tables, class Enclose, int C, class V, class Team>
MC_FN void bound_patch(int measure, QualityPlan all, Tables plan, Enclose own,
                       const Group<C, V, Team>& group, const V* patch, V* spare,
                       SearchMemory<V> memory) {
  const Team team = group.team;
  const Enclosure<V> whole = own(patch);
  const V open = whole.low < cutoff(whole.value) ? group.valid : V{};
  V bound = group.valid > 0 ? whole.low : V{};
  if constexpr (!kSearch) {
    group.leave(measure, open);
  } else if (any_lane(open)) {
    const auto tighten = [&](const V* any) MC_LAMBDA {
      return measure == kIge ? graded_bound(all.ige(), any, spare, team) : V{};
    };
    for (int lane = 0; lane < group.used(); ++lane) {
      if (!(lane_of(open, lane) > 0)) continue;
      const Enclosure<double> start = {lane_of(whole.low, lane), lane_of(whole.value, lane)};
      ((double*)&bound)[lane] =
          search(plan, own, tighten, patch, lane, start, memory.children, memory.stack, team);
    }
  }
  group.store(measure, bound * kRoundDown);
  team.sync();
}

constexpr int kPointwise = kIcn | kIge, kFromJacobian = kPointwise | kVolume;

// A specialised type. `node` holds its nodes, translated to the first.
template <class Type, bool kSearch, class V>
MC_FN void measure_specialised(QualityPlan plan, const Request& request, Index first, V* node,
                               SearchMemory<V> memory) {
  typedef typename Type::Proof Proof;
  constexpr int C = Proof::kCoordinates;
  const int wanted = request.wanted;
  Group<C, V, Solo> group = {request, first, Solo(), (Vector<C, V>*)node};
  group.normalise(Proof::kNodes, wanted);
  V jacobian[Proof::kCoefficients];
  Range<V> range = {};
  if (wanted & kFromJacobian) range = expand_unrolled<Proof>(plan.proof(), node, jacobian);
  if (wanted & ~kPointwise) {
    V work[Type::kSimpleWork];
    simple_measures<C>(plan.simple(), group, wanted, jacobian, work);
  }
  const auto pointwise = [&](auto kind, int measure, auto tables) MC_LAMBDA {
    V work[decltype(tables)::work_size()], patch[decltype(tables)::patch_size()];
    make_patch(tables, group.node, jacobian, range, work, patch, Solo());
    const auto enclose_patch = [&](const V* any) MC_LAMBDA {
      if constexpr (kSearch) {
        return enclose<decltype(kind)>(tables, any, (V*)nullptr, Solo());
      } else {
        return kind.enclose(tables, any, (V*)nullptr, Solo());
      }
    };
    bound_patch<kSearch>(measure, plan, tables, enclose_patch, group, patch, work, memory);
  };
  typedef typename Type::Shape Shape;
  if (wanted & kIcn) pointwise(Icn<Shape>(), kIcn, typename Type::IcnTables());
  if (wanted & kIge) pointwise(Ige<Shape>(), kIge, typename Type::IgeTables());
}

// Out of line, so that each way to multiply is compiled once.
template <int C, int P, class V, class Team>
MC_COLD Range<V> expand_any(Plan plan, Work<C, V> work, Team team) {
  return expand<C, P>(plan, work, team);
}

// Any type. `work` is the proof's, and holds the nodes; `more` is plan.work_size() long.
template <int C, class V, class Team>
MC_FN void measure_any(QualityPlan plan, const Request& request, Index first, int wanted,
                       Work<C, V> work, V* more, SearchMemory<V> memory, Team team) {
  const Plan proof = plan.proof();
  const int dimension = proof.dimension();
  Group<C, V, Team> group = {request, first, team, (Vector<C, V>*)work.node};
  group.normalise(proof.nodes(), wanted);
  Range<V> range = {};
  if (dimension > 1 && (wanted & (dimension == C ? kFromJacobian : kPointwise))) {
    // Rows are multiplied in registers where one thread has them all.
    constexpr bool kRows = C == 3 && Team::kSize == 1;
    const int order = proof.row_order();
    range = order == 2   ? expand_any<C, kRows ? 2 : 0>(proof, work, team)
            : order == 3 ? expand_any<C, kRows ? 3 : 0>(proof, work, team)
                         : expand_any<C, 0>(proof, work, team);
  }
  if (wanted & ~kPointwise) {
    if (dimension == 2) simple_measures<2>(plan.simple(), group, wanted, work.coefficient, more);
    if constexpr (C == 3) {
      if (dimension == 1) simple_measures<1>(plan.simple(), group, wanted, work.coefficient, more);
      if (dimension == 3) simple_measures<3>(plan.simple(), group, wanted, work.coefficient, more);
    }
  }
  for (int measure = kIcn; measure <= kIge; measure += kIge - kIcn) {
    if (!(wanted & measure)) continue;
    if (dimension == 1) {
      group.store(measure, group.valid);
      continue;
    }
    const PointwisePlan own = measure == kIcn ? plan.icn() : plan.ige();
    V* patch = more + own.work_size();
    make_patch(own, group.node, work.coefficient, range, more, patch, team);
    // The work memory is free again, and no shorter than J's part of the patch.
    const auto enclose_patch = [&](const V* any) MC_LAMBDA {
      return enclose_any<C>(own, plan.shape(), measure, any, more, team);
    };
    bound_patch<true>(measure, plan, own, enclose_patch, group, patch, more, memory);
  }
}
