// A second lower bound on ige over one patch, as meshcert/quality/graded.py derives it.

// `spare` is plan.square_size() long.
template <class V, class Team>
MC_COLD V graded_bound(PointwisePlan plan, const V* patch, V* spare, Team team) {
  const int dimension = plan.dimension(), stride = plan.square_size();
  const V* square = patch + plan.jacobian_size();
  // Of a multilinear function above each edge's length, and of the product of two.
  V length[6][8], pair[27];
  const auto multiply = [&](const V* left, const V* right) MC_LAMBDA {
    for_rows(
        plan.pair(), Solo(), V{},
        [&](V& sum, int a, int b, double weight) MC_LAMBDA { sum += weight * left[a] * right[b]; },
        [&](int row, V sum) MC_LAMBDA { pair[row] = sum; });
    map_values(plan.pair_elevation(), pair, spare, team);
  };
  for (int e = 0; e < plan.forms(); ++e, square += stride) {
    for_rows(
        plan.corners(), Solo(), V{}, [&](V& own, int, int b, double) MC_LAMBDA { own = square[b]; },
        [&](int v, V own)
            MC_LAMBDA { length[e][v] = root(greater(own, filled<V>(kLeastSquare))); });
    multiply(length[e], length[e]);
    V excess = filled<V>(1);
    MC_EACH(i, stride) excess = greater(excess, square[i] / spare[i]);
    excess = root(team.greatest(excess));
    for (int v = 0; v < plan.corner_count(); ++v) length[e][v] *= excess;
    team.sync();
  }
  V total = {};
  const int* set = plan.sets();
  for (int left = plan.set_count(); left--; set += dimension) {
    multiply(length[set[0]], length[set[1]]);
    V low = filled<V>(infinity());
    for_rows(
        plan.blend(), team, V{},
        [&](V& sum, int a, int v, double weight) MC_LAMBDA {
          sum += weight * (dimension == 2 ? spare[a] : spare[a] * length[set[2]][v]);
        },
        [&](int row, V sum) MC_LAMBDA { low = lesser(low, patch[row] / sum); });
    total += greater(least_of(low, team), V{});
  }
  return total > kLeastQuotient ? plan.set_weight() * total : V{};
}
