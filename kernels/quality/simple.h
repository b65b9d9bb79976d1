// The measures that need no search, of an element of dimension D with C coordinates. Each is the
// function of the same name in meshcert/quality/. Nodes are offsets from the first, in (-1, 1).

template <int K, int C, class V>
MC_FN auto span(const Vector<C, V>* point, const int* simplex) {
  Vector<C, V> edge[K];
  MC_UNROLL for (int k = 0; k < K; ++k) edge[k] = point[simplex[k + 1]] - point[simplex[0]];
  return wedge(edge);
}

// The chord of a line, or the normal of a straight surface element; else J there.
template <int D, int C, class V>
MC_FN auto span_at_centre(SimplePlan plan, const Vector<C, V>* node) {
  const double* weight = plan.centre_gradients();
  Vector<C, V> column[D];
  MC_UNROLL for (int k = 0; k < D; ++k) column[k] = Vector<C, V>::zero();
  for (int v = 1, count = plan.vertices(); v < count; ++v) {
    MC_UNROLL for (int k = 0; k < D; ++k) column[k].add(weight[D * v + k], node[v]);
  }
  return wedge(column);
}

template <int C, class V>
MC_FN V signed_length(const Vector<C, V>& x, const Vector<C, V>& direction) {
  if constexpr (C == 1) {
    return x.at[0];
  } else {
    return x.dot(direction) < 0 ? -x.length() : x.length();
  }
}

template <int C, class V, class Team>
MC_FN V diameter(SimplePlan plan, const Vector<C, V>* node, Team team) {
  V square = {};
  MC_EACH(i, plan.nodes()) {
    const Vector<C, V> own = node[i];
    V farthest = {};
    for (int j = 0; j < i; ++j) farthest = greater(farthest, (node[j] - own).dot(node[j] - own));
    square = greater(square, farthest);
  }
  return root(team.greatest(square));
}

template <int C, class V, class Team>
MC_FN V aspect_ratio(SimplePlan plan, const Vector<C, V>* node, Team team) {
  const int order = plan.order(), *edges = plan.edges();
  V longest = {}, shortest = filled<V>(infinity());
  MC_EACH(edge, plan.edge_count()) {
    const int* along = edges + edge * (order + 1);
    V length = {};
    for (int k = 0; k < order; ++k) length += span<1>(node, along + k).length();
    longest = greater(longest, length);
    shortest = lesser(shortest, length);
  }
  shortest = least_of(shortest, team);
  longest = team.greatest(longest);
  return shortest > 0 ? longest / shortest : filled<V>(infinity());
}

template <int D, int C, class V, class Team>
MC_FN V volume(SimplePlan plan, const Vector<C, V>* node, const V* coefficient, Team team) {
  const double* weight = plan.volume_weights();
  V total = {};
  if constexpr (D == C) {
    MC_EACH(i, plan.volume_terms()) total += weight[i] * coefficient[i];
  } else {
    const Vector<C, V> direction = span_at_centre<D>(plan, node);
    const int nodes = plan.nodes();
    MC_EACH(point, plan.volume_terms()) {
      const double* gradient = plan.gauss_gradients() + point * nodes * D;
      Vector<C, V> column[D];
      MC_UNROLL for (int k = 0; k < D; ++k) column[k] = Vector<C, V>::zero();
      for (int n = 1; n < nodes; ++n) {
        MC_UNROLL for (int k = 0; k < D; ++k) column[k].add(gradient[D * n + k], node[n]);
      }
      total += weight[point] * signed_length(wedge(column), direction);
    }
  }
  return team.sum(total);
}

// Q_F times the diameter, before it is capped. `point` is the net, or a simplex's lattice.
template <int D, int C, class V, class Team>
MC_FN V thickness(SimplePlan plan, const Vector<C, V>* node, const Vector<C, V>* point, Team team) {
  decltype(span_at_centre<D>(plan, node)) direction = {};
  if constexpr (D < C) direction = span_at_centre<D>(plan, node);
  const int *pieces = plan.pieces(), *facets = plan.facets();
  const double *piece_weight = plan.piece_weights(), *facet_weight = plan.facet_weights();
  V volumes = {}, least = filled<V>(infinity());
  MC_EACH(i, plan.piece_count()) {
    const V own = piece_weight[i] * signed_length(span<D>(point, pieces + (D + 1) * i), direction);
    volumes += own;
    least = lesser(least, own);
  }
  V sides = {};
  if (plan.is_simplex()) {
    MC_EACH(i, plan.facet_count()) sides += span<D - 1>(point, facets + D * i).length();
    return team.sum(volumes) / team.sum(sides);
  }
  MC_EACH(i, plan.facet_count()) {
    const Vector<C, V> side = span<D - 1>(point, facets + D * i);
    sides = greater(sides, facet_weight[i] * facet_weight[i] * side.dot(side));
  }
  return least_of(least, team) / root(team.greatest(sides));
}

template <int D, int C, class V, class Team>
MC_FN V bezier_distortion(SimplePlan plan, const Vector<C, V>* control,
                          const Vector<C, V>* straight, Team team) {
  const int* pieces = plan.pieces();
  V change = {}, total = {};
  MC_EACH(i, plan.corner_pieces()) {
    const auto own = span<D>(straight, pieces + (D + 1) * i);
    change += (span<D>(control, pieces + (D + 1) * i) - own).length();
    total += own.length();
  }
  change = team.sum(change);
  total = team.sum(total);
  return change > 0 ? change / total : V{};
}

// `least` is a lower bound on min J of these nodes, but for underflow. `positive` is not zero where
// min J is proven not to be negative.
template <int D, int C, class V>
MC_FN V scaled_jacobian(SimplePlan plan, const Vector<C, V>* node, V least, V positive) {
  V reach[C] = {};
  for (int v = 1, count = plan.vertices(); v < count; ++v) {
    MC_UNROLL for (int c = 0; c < C; ++c) reach[c] = greater(reach[c], magnitude(node[v].at[c]));
  }
  V size = reach[0] * reach[1];
  if constexpr (D == 1) size = reach[0] + reach[1] + reach[2];
  if constexpr (D == 2 && C == 3) size += reach[2] * (reach[0] + reach[1]);
  if constexpr (D == 3) size *= reach[2];
  const V centre = span_at_centre<D>(plan, node).length();
  const V error = kCentreError * size + (D == C ? kUnderflow : kShortestDirection);
  least -= kLeastJacobian;
  const V above = greater(least, V{}) / (centre + error) * (1 - kQuotientError);
  const V below = least / (centre - error) * (1 + kQuotientError);
  return positive > 0 ? above : centre > error ? below : filled<V>(infinity() - infinity());
}
