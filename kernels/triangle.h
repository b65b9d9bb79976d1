// Both extremes of a quadratic polynomial on a triangle, as J of a tri6 is, with no search.
// docs/method.md derives it.

MC_FN bool is_quadratic_triangle(const Plan& plan) {
  return plan.vertices() == 3 && plan.coefficients() == 6;
}

// A narrower range. Its `corner_low` and `corner_high` are values of J, but need not be at corners.
template <class V>
MC_FN Range<V> solve_triangle(const Plan& plan, const V* coefficient, Range<V> range) {
  // For each edge: its two ends, its middle, and the middles from each end to the third vertex.
  constexpr int kEdges[3][5] = {{0, 2, 1, 3, 4}, {0, 5, 3, 1, 4}, {2, 5, 4, 1, 3}};
  const V never = V{} + infinity();
  V below = -never, above = never, least_bend = never, most_bend = -never;
  MC_UNROLL for (int edge = 0; edge < 3; ++edge) {
    const auto at = [&](int member) { return coefficient[kEdges[edge][member]]; };
    const V a = at(0) - at(2), b = at(1) - at(2), bend = a + b;
    // Where J is stationary along the edge. 0 / 0 becomes 0.
    const V t = lesser(greater(a / bend, V{}), V{} + 1.0);
    const V first = at(0) - t * a, second = at(2) + t * b, third = at(3) + t * (at(4) - at(3));
    const V value = first + t * (second - first);
    range.corner_low = lesser(range.corner_low, value);
    range.corner_high = greater(range.corner_high, value);
    // The ends of the tangent plane's range.
    below = greater(below, 2.0 * lesser(lesser(first, second), third) - value);
    above = lesser(above, 2.0 * greater(greater(first, second), third) - value);
    least_bend = lesser(least_bend, bend);
    most_bend = greater(most_bend, bend);
  }
  range.error += plan.subdivision_error() * greater(range.high, -range.low);
  range.low = lesser(range.corner_low, least_bend > 0.0 ? greater(below, range.low) : never);
  range.high = greater(range.corner_high, most_bend < 0.0 ? lesser(above, range.high) : -never);
  return range;
}
