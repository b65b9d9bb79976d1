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
  double goal;
  int bits, windows = 0, splits = 0;
  Stop stop = {0, kDeferred, 0, infinity(), 0, 0, 0, 0};
  Minimum found = {};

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

  // Whether J is positive at `time`. If that is not proven, the element stops there.
  MC_FN bool survives(double time) {
    const int last = step.proof().dimension();
    element.sample(last, time);
    ++windows;
    if (is_positive(last, true)) return true;
    const double kind = found.high < -error(last) ? kProven : kDeferred;
    stop = {0, kind, stop.reached, time, found.high, found.at[0], found.at[1], found.at[2]};
    goal = step_below(time, bits);
    return false;
  }

  MC_FN bool is_spent(double start, double end) const {
    return !(end - start >= kShortestWindow) || windows > kMaxWindows || splits > kMarchSplits;
  }

  // Brings a stop forward by bisection. Single times prove no window, but cost a fraction of one.
  MC_FN void close_in() {
    for (double clear = stop.reached; clear < goal;) {
      const double middle = (clear + stop.time) / 2;
      if (middle >= goal || is_spent(clear, middle)) return;
      if (survives(middle)) clear = middle;
    }
  }

  // The stop's time is infinite if the element is valid up to the goal.
  MC_FN Stop run() {
    const int last = step.proof().dimension();
    double width = 1, failed = infinity();
    element.sample(0, 0.0);
    if (!is_positive(0, false)) stop.time = goal = 0;
    while (stop.reached < goal) {
      const double start = stop.reached;
      double end;
      while ((end = lesser((floor(start / width) + 1) * width, goal)) >= failed) width /= 2;
      if (is_spent(start, end)) return {0, kDeferred, start, nextafter(start, 1.0), 0, 0, 0, 0};
      failed = end;
      if (!survives(end)) {
        close_in();
        continue;
      }
      for (int k = start == 0; k < last; ++k) {
        element.sample(k, sample_time(step, k, last, start, end));
      }
      element.interpolate();
      int layer = 1;
      while (layer < last && is_positive(layer, false)) ++layer;
      if (layer == last) stop.reached = end, failed = infinity(), width = lesser(2 * width, 1.0);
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
    Stop stop = March<Element, Team>{step, element, arena, team, goal, bits}.run();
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
