// J of a nearly straight element, from its vertices and a bound on the other nodes' offsets from
// where the vertices would put them. docs/method.md derives it. For plan.offsets() > 0 only.

// Sums the offsets' magnitudes along each coordinate. An unrolled type has its own.
template <int C, class V>
MC_FN void sum_offsets(const Plan& plan, const V* node, V (&sums)[C]) {
  const int *start = plan.offset_start(), *vertex = plan.offset_node();
  const double* weight = plan.offset_weight();
  const V* own = node + C * plan.vertices();
  MC_UNROLL for (int c = 0; c < C; ++c) sums[c] = V{};
  for (int row = 0; row < plan.offsets(); ++row, own += C) {
    V offset[C];
    MC_UNROLL for (int c = 0; c < C; ++c) offset[c] = own[c];
    for (int term = start[row]; term < start[row + 1]; ++term) {
      MC_UNROLL for (int c = 0; c < C; ++c) offset[c] -= weight[term] * node[C * vertex[term] + c];
    }
    MC_UNROLL for (int c = 0; c < C; ++c) sums[c] += magnitude(offset[c]);
  }
}

// A guess from the first edge, which proves nothing and spares curved elements the rest.
template <int C, class V>
MC_FN auto looks_straight(const V* second_vertex, const V* on_edge, double fraction) {
  V excess = {};
  MC_UNROLL for (int c = 0; c < C; ++c) {
    excess += magnitude(on_edge[c] - fraction * second_vertex[c]);
    excess -= 0x1p-12 * magnitude(second_vertex[c]);
  }
  return excess < 0.0;
}

// `Linear` is the unrolled type of order 1 on the same cell. The range is that of the element on
// the vertices, and its error also covers the difference between the two.
template <class Linear, int C, class V>
MC_FN Range<V> expand_straight(const Plan& plan, const V* node, const V (&offsets)[C]) {
  V coefficient[Linear::kCoefficients], sizes[C], total, shift[C], reach[C];
  Range<V> range = {};
  Linear::expand(node, coefficient, sizes, range, total);
  MC_UNROLL for (int c = 0; c < C; ++c) {
    shift[c] = plan.offset_gain() * offsets[c] + plan.offset_error() * sizes[c];
    reach[c] = sizes[c] + shift[c];
  }
  V error = shift[0] * reach[1] + reach[0] * shift[1];
  if constexpr (C == 3) error = error * reach[2] + reach[0] * reach[1] * shift[2];
  range.error = trusted(plan, (C == 2 ? 2.0 : 6.0) * error, sizes, total);
  return range;
}
