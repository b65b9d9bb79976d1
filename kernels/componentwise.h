// Signs that one error bound for the whole element cannot give, since J is tiny where a gradient
// is.

// Narrows the intervals with two polynomials that enclose J, coefficient by coefficient, as tightly
// as each one's own terms allow. A positive `tolerance` asks for narrow intervals as well as for
// the status. `memory` is plan.scratch_size() long.
template <int C, class Team>
MC_COLD void enclose_componentwise(const Plan& plan, Nodes x, const Range<double>& range,
                                   double tolerance, double* memory, Outcome& out, Team team) {
  if (!plan.has_integer_gradients()) return;
  const int count = plan.coefficients();
  double *value = memory, *arena = value + count;
  const Work<C, double> work(plan, arena + plan.arena_size());

  int doubtful = 0;
  MC_EACH(i, C * plan.gradients()) {
    const double sum =
        exact_sum(plan.integer_start(), plan.integer_node(), plan.integer_weight(), i / C, x, i % C)
            .value;
    // A product of smaller gradients could underflow, and pass for an exact zero.
    doubtful |= !(sum == 0 || magnitude(sum) > 0x1p-250);
    work.gradient[i] = plan.integer_scale()[i / C] * sum;
  }
  team.sync();
  if (team.join_bits(doubtful)) return;
  const Extent<double> of_values = multiply<C, 0, false>(plan, work, range.direction, team);
  MC_EACH(i, count) value[i] = work.coefficient[i];
  MC_EACH(i, C * plan.gradients()) work.gradient[i] = magnitude(work.gradient[i]);
  team.sync();
  const double ones[3] = {1, 1, 1};
  const Extent<double> of_terms = multiply<C, 0, true>(plan, work, ones, team);

  const double relative = plan.componentwise_error() + 1.01 * range.tilt;
  Intervals<double>& j = out.j;
  Finding& finding = out.finding;
  if (tolerance > 0) {
    Range<double> finer = range;
    find_extremes(plan, work.coefficient, of_terms, finer, team);
    finer.error = relative * finer.high + kUnderflow;
    find_extremes(plan, value, of_values, finer, team);
    Outcome again = {kUnsettled, widen(finer), finding};
    enclose_extrema(plan, value, 1, finer, tolerance, arena, again, team);
    if (again.j.min_high < j.min_high) finding = again.finding;
    j = {greater(j.min_low, again.j.min_low), lesser(j.min_high, again.j.min_high),
         greater(j.max_low, again.j.max_low), lesser(j.max_high, again.j.max_high)};
  }

  // Bounds what underflow can do to a coefficient during subdivision.
  constexpr double kDust = 0x1p-1000;
  const Goal goal = {kDust, 0, 0, -infinity(), infinity(), true};
  for (int pass = 0; pass < 4 && (classify(j) == kUnsettled || j.largest_low() == 0); ++pass) {
    // First J, then -J; for each, first the polynomial above it, then the one below.
    const bool minimum = pass < 2, above = pass % 2 == 0;
    if (minimum ? j.min_high < 0 : j.max_low > 0) continue;
    MC_EACH(i, count) {
      arena[i] =
          (minimum ? value[i] : -value[i]) + (above ? relative : -relative) * work.coefficient[i];
    }
    team.sync();
    const Minimum found = minimise(plan, arena, goal, team);
    const double dust = found.splits ? kDust : 0, high = found.high + dust, low = found.low - dust;
    if (minimum && above && high < j.min_high) {
      j.min_high = finding.jacobian = high;
      for (int axis = 0; axis < 3; ++axis) finding.at[axis] = found.at[axis];
    }
    if (minimum && !above) j.min_low = greater(j.min_low, low);
    if (!minimum && above) j.max_low = greater(j.max_low, -high);
    if (!minimum && !above) j.max_high = lesser(j.max_high, 0 - low);
  }
}
