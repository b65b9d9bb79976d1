// Branch and bound on one element. Here the lanes of a V are the children of one patch.
//
// A patch of dimension D is bisected D times, which halves every edge. At each cut, a child that
// takes the far half first mirrors the patch, so that all lanes then do the same work.

// `line` is [N][2]: each member along the edge that is cut, and the member that mirrors it. The
// first cut reads a parent. The others work in place, where a line mirrors into itself.
template <int N, bool kFirst, class Line, class V, class Mask>
MC_FN void halve_line(Line line, const double* parent, V* child, Mask far) {
  int member[N];
  V near[N], x[N];
  MC_UNROLL for (int i = 0; i < N; ++i) {
    member[i] = line[2 * i];
    near[i] = kFirst ? filled<V>(parent[member[i]]) : child[member[i]];
  }
  MC_UNROLL for (int i = 0; i < N; ++i) {
    const V mirrored = kFirst ? filled<V>(parent[line[2 * i + 1]]) : near[N - 1 - i];
    x[i] = far ? mirrored : near[i];
  }
  MC_UNROLL for (int step = 1; step < N; ++step) {
    MC_UNROLL for (int i = N - 1; i >= step; --i) x[i] += x[i - 1];
  }
  MC_UNROLL for (int i = 0; i < N; ++i) child[member[i]] = x[i] * (1.0 / (1 << i));
}

template <bool kFirst, class V, class Mask>
MC_FN void halve_long_line(int length, const int* line, const double* parent, V* child, Mask far) {
  for (int i = 0, k = length - 1; kFirst ? i < length : i < k; ++i, --k) {
    V &own = child[line[2 * i]], &other = child[line[2 * k]];
    const V near = kFirst ? filled<V>(parent[line[2 * i]]) : own;
    const V mirrored = kFirst ? filled<V>(parent[line[2 * i + 1]]) : other;
    own = far ? mirrored : near;
    if (!kFirst) other = far ? near : mirrored;
  }
  for (int step = 1; step < length; ++step) {
    V before = child[line[2 * step - 2]];
    for (int i = step; i < length; ++i) {
      const V own = child[line[2 * i]];
      child[line[2 * i]] = 0.5 * (before + own);
      before = own;
    }
  }
}

// A cut is groups of lines, each [length, count, lines...], and then a zero. Returns the next cut.
template <bool kFirst, class V, class Mask, class Team>
MC_FN const int* halve(const int* cut, const double* parent, V* child, Mask far, Team team) {
  while (const int length = *cut++) {
    const int count = *cut++;
#define MC_LINES(N)                                                               \
  case N:                                                                         \
    MC_EACH(i, count) halve_line<N, kFirst>(cut + 2 * N * i, parent, child, far); \
    break
    switch (length) {
      MC_LINES(1);
      MC_LINES(2);
      MC_LINES(3);
      MC_LINES(4);
      MC_LINES(5);
      MC_LINES(6);
      MC_LINES(7);
      default:
        MC_EACH(i, count) halve_long_line<kFirst>(length, cut + 2 * length * i, parent, child, far);
    }
#undef MC_LINES
    cut += 2 * length * count;
  }
  team.sync();
  return cut;
}

// All the cuts. Bit i of a child's `number` says which half it takes at cut i. For a specialised
// type, source.py writes an overload that keeps each polynomial in registers through them all.
template <class V, class Number, class Team>
MC_FN void halve_all(const int* cut, int cuts, int polynomials, int size, const double* parent,
                     V* child, Number number, Team team) {
  // One polynomial at a time, which then stays in the cache.
  for (; polynomials--; parent += size, child += size) {
    const int* own = halve<true>(cut, parent, child, (number & 1) != 0, team);
    for (int i = 1; i < cuts; ++i)
      own = halve<false>(own, parent, child, (number & (1 << i)) != 0, team);
  }
}

// The children from `first` on.
template <class Tables, class V, class Team>
MC_COLD void subdivide(Tables plan, const double* parent, int first, V* children, Team team) {
  const V lanes = from_lanes<V>([](int lane) MC_LAMBDA { return from_bits<double>(Index(lane)); });
  const auto number = bits_of(lanes) + first;
  const int cuts = plan.dimension(), size = plan.jacobian_size();
  halve_all(plan.jacobian_cuts(), cuts, 1, size, parent, children, number, team);
  halve_all(plan.square_cuts(), cuts, plan.forms(), plan.square_size(), parent + size,
            children + size, number, team);
}

// A bound below this is not yet close enough to a value that the element takes.
template <class V>
MC_FN V cutoff(V value) {
  return value - lesser(filled<V>(kAbsoluteGap), kRelativeGap * value);
}

// The stack holds a patch's bound and depth, then its coefficients.
constexpr int kEntryHeader = 2;

// From the patch of the whole element, in one lane of `patch`, to the final bound. `children` holds
// a patch, and `stack` an entry for each child at each level. `tighten` gives a second, dearer
// bound.
template <class Tables, class Enclose, class Tighten, class V, class Team>
MC_FN double search(Tables plan, Enclose enclose, Tighten tighten, const V* patch, int lane,
                    Enclosure<double> whole, V* children, double* stack, Team team) {
  const int size = plan.patch_size(), count = 1 << plan.dimension();
  double *top = stack, best = whole.value, bound = infinity();
  const auto push = [&](const V* from, int lane, double low, double depth) MC_LAMBDA {
    if (team.rank() == 0) top[0] = low, top[1] = depth;
    MC_EACH(i, size) top[kEntryHeader + i] = lane_of(from[i], lane);
    top += kEntryHeader + size;
    team.sync();
  };
  push(patch, lane, whole.low, 0);
  for (int splits = 0; top > stack;) {
    double* const entry = top - (kEntryHeader + size);
    const double low = entry[0], depth = entry[1];
    team.sync();
    if (low >= cutoff(best) || depth >= kDeepest || splits >= kMostSplits) {
      bound = lesser(bound, low);
      top = entry;
      continue;
    }
    ++splits;
    // It stays below its children, with a bound that counts for nothing.
    if (team.rank() == 0) entry[0] = infinity();
    for (int first = 0; first < count; first += kWidth<V>) {
      subdivide(plan, entry + kEntryHeader, first, children, team);
      Enclosure<V> found = enclose(children);
      const int used = lesser(kWidth<V>, count);
      for (int k = 0; k < used; ++k) best = lesser(best, lane_of(found.value, k));
      if (depth + 1 >= kGradedDepth && any_lane(found.low < cutoff(best) ? filled<V>(1) : V{})) {
        found.low = greater(found.low, tighten(children));
      }
      for (int k = 0; k < used; ++k) {
        const double own = greater(lane_of(found.low, k), low);
        if (own < cutoff(best)) {
          push(children, k, own, depth + 1);
        } else {
          bound = lesser(bound, own);
        }
      }
      team.sync();
    }
  }
  return bound;
}
