// Subdivision for both extremes of J, until the status is known and the intervals narrow enough.

struct Outcome {
  int status;
  Intervals<double> j;
  Finding finding;
};

// Coefficient i is coefficient[i * stride], and `out.j` starts as widen(range).
template <class Team>
MC_FN void enclose_extrema(const Plan& plan, const double* coefficient, int stride,
                           const Range<double>& range, double tolerance, double* arena,
                           Outcome& out, Team team) {
  Intervals<double>& j = out.j;
  const double error = range.error + plan.subdivision_error() * j.largest_high();

  Goal goal = {error, tolerance, j.largest_low(), -2 * error, -2 * error, false};
  if (-range.high < goal.cutoff(-range.corner_high)) {
    const Minimum top = minimise(plan, coefficient, stride, -1, arena, goal, team);
    j.max_low = -top.high - error;
    j.max_high = error - top.low;
  }

  goal.wants_place = true;
  goal.scale = j.largest_low();
  goal.shallow = 2 * error - kDegenerateDepth * (1 - 2 * kMargin) * j.largest_low();
  goal.deep = -2 * error - kDegenerateDepth * (1 + 2 * kMargin) * j.largest_high();
  if (range.low < goal.cutoff(range.corner_low)) {
    const Minimum bottom = minimise(plan, coefficient, stride, 1, arena, goal, team);
    j.min_low = bottom.low - error;
    j.min_high = bottom.high + error;
    out.finding.jacobian = bottom.high;
    for (int axis = 0; axis < 3; ++axis) out.finding.at[axis] = bottom.at[axis];
  } else if (j.min_low <= 0) {
    int corner = 0;
    while (coefficient[plan.corners()[corner] * stride] > range.corner_low) ++corner;
    out.finding.jacobian = range.corner_low;
    for (int axis = 0; axis < 3; ++axis) out.finding.at[axis] = plan.corner_at()[3 * corner + axis];
  }
}
