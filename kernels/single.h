// The coefficients of a planar or solid element in single precision, which proves most valid.
//
// V is a float, or a vector of them. The nodes were translated to the first in doubles, then
// rounded. The bound, which docs/method.md derives, also holds where subnormal numbers are flushed
// to zero. It is infinite for a type whose plan.fits_single() is 0. J > 0 if low > error.

template <int C, class V>
MC_FN V single_error(const Plan& plan, const V (&sizes)[C], V total) {
  V error = V{} + plan.single_coefficient_error();
  MC_UNROLL for (int c = 0; c < C; ++c) error *= plan.single_gain() * sizes[c];
  const V largest = plan.single_gain() * greater(greater(sizes[0], sizes[1]), sizes[C - 1]);
  const V never = V{} + float(infinity()), span = largest + 1.0f;
  const auto usable = (largest < float(kSingleLargest)) & (magnitude(total) < never);
  return usable ? error + span * span * float(kSingleUnderflow) : never;
}

// Takes the nodes in work.node. P is as for `expand`.
template <int C, int P, class V, class Team>
MC_FN Range<V> expand_single(const Plan& plan, Work<C, V> work, Team team) {
  V sizes[C];
  differentiate(plan, work, sizes, team);
  Range<V> range = {};
  const Extent<V> extent = multiply<C, P, false>(plan, work, range.direction, team);
  range.error =
      single_error(plan, sizes, find_extremes(plan, work.coefficient, extent, range, team));
  return range;
}

template <class Type, class V>
MC_FN Range<V> expand_single_unrolled(const Plan& plan, const V* node) {
  V coefficient[Type::kCoefficients], sizes[Type::kCoordinates], total;
  Range<V> range = {};
  Type::expand(node, coefficient, sizes, range, total);
  range.error = single_error(plan, sizes, total);
  return range;
}
