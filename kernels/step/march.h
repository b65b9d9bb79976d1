// One element's march through time, window by window. meshcert/motion/march.py does it in NumPy.
//
// J > 0 throughout a window if each layer is positive on the cell, which `minimise` decides. A
// window that fails is halved. Windows end on multiples of their width, a power of two, so that
// they meet a J that only touches zero at a time such as 1/2.

// The greatest number of that many significant bits below `time`.
MC_FN double step_below(double time, int bits) {
  int exponent;
  const double fraction = frexp(nextafter(time, 0.0), &exponent);
  return ldexp(floor(ldexp(fraction, bits)), exponent - bits);
}

// An `Element` gives its `layers()`, of which it is lane `lane` of `kStride`. Its `sample(layer,
// time)` and `interpolate()` are those of `Window`.
template <class Element, class Team>
struct March {
  const StepPlan& step;
  Element element;
  double* arena;
  Team team;
  int splits;
  Minimum found;

  MC_FN double own(const void* lanes) const { return ((const double*)lanes)[element.lane]; }
  MC_FN double error(int layer) const { return own(element.layers().error + layer); }

  // With `wants_witness`, a layer that is not positive is searched for a clearly negative value.
  MC_COLD bool is_positive(int layer, bool wants_witness) {
    const Plan plan = step.proof();
    const double error = this->error(layer), deep = wants_witness ? -2 * error : infinity();
    if (own(element.layers().low + layer) > error) return true;
    found.high = infinity();
    if (!(error < infinity())) return false;
    const double* values = (const double*)(element.layers().values + layer * plan.coefficients());
    found = minimise(plan, values + element.lane, Element::kStride, 1.0, arena,
                     Goal{error, 0, 0, deep, deep, wants_witness}, team);
    splits += found.splits;
    return found.low > error;
  }

  // The stop's time is infinite if the element is valid up to `goal`.
  MC_FN Stop run(double goal, int bits) {
    const int last = step.proof().dimension();
    Stop stop = {0, kDeferred, 0, infinity(), 0, 0, 0, 0};
    double width = 1, failed = infinity();
    element.sample(0, 0.0);
    if (!is_positive(0, false)) stop.time = goal = 0;
    for (int windows = 0; stop.reached < goal; ++windows) {
      const double start = stop.reached;
      double end;
      while ((end = (floor(start / width) + 1) * width) >= lesser(stop.time, failed)) width /= 2;
      if (end <= start || width < kShortestWindow || windows == kMaxWindows ||
          splits > kMarchSplits) {
        return {0, kDeferred, start, nextafter(start, 1.0), 0, 0, 0, 0};
      }
      failed = end = lesser(end, goal);

      element.sample(last, end);
      if (!is_positive(last, true)) {
        const double kind = found.high < -error(last) ? kProven : kDeferred;
        stop = {0, kind, start, end, found.high, found.at[0], found.at[1], found.at[2]};
        goal = step_below(end, bits);
        continue;
      }
      for (int k = start == 0; k < last; ++k) {
        element.sample(k, sample_time(step, k, last, start, end));
      }
      element.interpolate();
      int layer = 1;
      while (layer < last && is_positive(layer, false)) ++layer;
      if (layer == last) stop.reached = end, failed = infinity(), width *= 2;
    }
    return stop;
  }
};

// What a team has learnt. The first `room` stops that are not proven go to `deferred`, and leave
// the goal as it is; any other stop lowers it, and replaces `earliest`.
struct Ledger {
  double goal;
  int bits, room;
  Stop *deferred, *earliest;

  // `ticket()` counts the stops that are not proven, and gives the whole team the same number.
  template <class Element, class Ticket, class Team>
  MC_FN void advance(const StepPlan& step, Element element, Index row, double* arena, Ticket ticket,
                     Team team) {
    Stop stop = March<Element, Team>{step, element, arena, team, 0, {}}.run(goal, bits);
    if (stop.time == infinity()) return;
    stop.row = double(row);
    Stop* place = earliest;
    if (stop.kind == kDeferred) {
      const int number = ticket();
      if (number < room) place = deferred + number;
      if (number >= room) stop.kind = kAbandoned;
    }
    if (place == earliest) goal = step_below(stop.time, bits);
    if (team.rank() == 0) *place = stop;
  }
};
