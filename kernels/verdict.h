// The verdict on an element that its coefficients alone did not finish.

// Coefficient i is coefficient[i * stride]. `memory` is plan.scratch_size() long.
template <int C, class Team>
MC_FN Outcome decide(const Plan& plan, const Job& job, Index row, const double* coefficient,
                     int stride, const Range<double>& range, double* memory, Team team) {
  Outcome out = {kUnsettled, widen(range), {row, {0, 0, 0}, 0, 0}};
  if (!(range.error < infinity())) return out;
  Intervals<double>& j = out.j;
  enclose_extrema(plan, coefficient, stride, range, job.tolerance, memory, out, team);

  const Nodes x = {job.points, job.point_stride, job.cells + row * plan.nodes()};
  if (j.min_low <= 0 && j.min_high > 0 &&
      find_zero_corner<C>(plan, x, coefficient, stride, range.error, out.finding.at)) {
    j.min_high = out.finding.jacobian = 0;
    j.max_low = greater(j.max_low, 0.0);
  }
  const bool blurred = job.tolerance > 0 && 4 * range.error > job.tolerance * j.largest_low();
  out.status = classify(j);
  if (blurred || out.status == kUnsettled) {
    // On a copy, so that `out` can stay in registers on the usual path.
    Outcome sharper = out;
    enclose_componentwise<C>(plan, x, range, blurred ? job.tolerance : 0, memory, sharper, team);
    out = sharper;
    out.status = classify(j);
  }
  return out;
}

// `next(counter)` adds one to a counter and returns its old value.
template <class Next>
MC_FN void record(const Job& job, const Outcome& out, Next next) {
  const double ratio = job.tolerance > 0 ? ratio_bound(out.j) : 0, value = out.finding.jacobian;
  job.store(out.finding.row, out.status, out.j, ratio);
  if (out.status != kValid) {
    Finding& finding = job.findings[next(job.counters + kFindings)] = out.finding;
    finding.severity = out.status == kUnsettled          ? infinity()
                       : job.tolerance > 0 || value == 0 ? ratio
                                                         : value / out.j.largest_high();
  }
  const double width = greater(out.j.min_high - out.j.min_low, out.j.max_high - out.j.max_low);
  if (job.tolerance > 0 && out.status != kUnsettled &&
      width > job.tolerance * out.j.largest_high()) {
    next(job.counters + kLoose);
  }
}
