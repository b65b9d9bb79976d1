// J of a moving element over a window of time, in Bernstein form in space and in time.
//
// J has degree C in time, so C + 1 expansions at fixed times determine it. A layer is one of its
// coefficients in time: a polynomial on the cell. docs/step.md derives the error bound.

// J's coefficients at one time, by a type's straight-line code.
template <class Type, class V>
struct UnrolledSampler {
  static constexpr int C = Type::kCoordinates;
  MC_FN int nodes(const Plan&) const { return Type::kNodes; }
  MC_FN int coefficients(const Plan&) const { return Type::kCoefficients; }

  // Returns a sum of the coefficients; `low` is the least, and `sizes` as from `differentiate`.
  template <class Team>
  MC_FN V expand(const Plan&, const V* offset, const V* move, double time, V* out, V (&sizes)[C],
                 V& low, Team) const {
    V node[C * Type::kNodes], total;
    MC_UNROLL for (int i = 0; i < C * Type::kNodes; ++i) node[i] = offset[i] + time * move[i];
    Range<V> range;
    Type::expand(node, out, sizes, range, total);
    low = range.low;
    return total;
  }
};

// The same for any type, through its plan. P is as for `multiply`.
template <int kCoordinates, int P, class V>
struct TabledSampler {
  static constexpr int C = kCoordinates;
  V* memory;  // plan.work_size() long
  MC_FN int nodes(const Plan& plan) const { return plan.nodes(); }
  MC_FN int coefficients(const Plan& plan) const { return plan.coefficients(); }

  template <class Team>
  MC_FN V expand(const Plan& plan, const V* offset, const V* move, double time, V* out,
                 V (&sizes)[C], V& low, Team team) const {
    Work<C, V> work(plan, memory);
    work.coefficient = out;
    MC_EACH(i, C * plan.nodes()) work.node[i] = offset[i] + time * move[i];
    team.sync();
    differentiate(plan, work, sizes, team);
    Range<V> range = {};
    const Extent<V> extent = multiply<C, P, false>(plan, work, range.direction, team);
    const V total = find_extremes(plan, out, extent, range, team);
    team.sync();
    low = range.low;
    return total;
  }
};

// What a window says before any subdivision. The first layer is J at its start, the last at its
// end.
template <class V>
struct Layers {
  V* values;  // [layers][coefficients]
  V low[4] = {}, error[4] = {};
  V widest[3] = {}, fastest[3] = {};  // X and D of the error bound, along each coordinate
};

// One element in each lane. `nodes` has room for `offset` and `move`.
template <class Sampler, class V>
struct Window {
  static constexpr int C = Sampler::C;
  Sampler sampler;
  Layers<V>& layers;  // apart, so that a GPU can keep the rest in registers
  V *offset, *move;   // [nodes][C], both less those of the first node

  MC_FN Window(const Plan& plan, Sampler sampler, V* nodes, Layers<V>& layers)
      : sampler(sampler), layers(layers), offset(nodes), move(offset + C * sampler.nodes(plan)) {}

  // Mirrors the lanes whose `sign` is -1.
  template <class Team>
  MC_FN void turn(const Plan& plan, V sign, Team team) {
    MC_EACH(n, sampler.nodes(plan)) offset[C * n] *= sign, move[C * n] *= sign;
    team.sync();
  }

  // Once `offset` and `move` are written.
  template <class Team>
  MC_FN void measure(const Plan& plan, Team team) {
    MC_UNROLL for (int c = 0; c < C; ++c) {
      V wide = {}, fast = {};
      MC_EACH(n, sampler.nodes(plan)) {
        wide = greater_magnitude(wide, offset[C * n + c]);
        fast = greater_magnitude(fast, move[C * n + c]);
      }
      layers.widest[c] = team.greatest(wide);
      layers.fastest[c] = team.greatest(fast);
    }
  }

  // Fills one layer with J at a time.
  template <class Team>
  MC_FN void sample(const StepPlan& step, int layer, double time, Team team) {
    const Plan plan = step.proof();
    V sizes[C], error = V{} + step.error(), largest = {};
    V* out = layers.values + layer * sampler.coefficients(plan);
    const V total = sampler.expand(plan, offset, move, time, out, sizes, layers.low[layer], team);
    MC_UNROLL for (int c = 0; c < C; ++c) {
      const V size = plan.gain() * sizes[c] +
                     step.node_error() * (layers.widest[c] + time * layers.fastest[c]);
      error *= size;
      largest = greater(largest, size);
    }
    const V never = V{} + infinity();
    const auto trusted =
        (largest > kSmallest) & (largest < kLargest) & (magnitude(total) + error < never);
    layers.error[layer] = trusted ? error + kUnderflow : never;
  }

  // Takes the inner layers from samples to coefficients in time.
  template <class Team>
  MC_FN void interpolate(const StepPlan& step, Team team) {
    const int count = sampler.coefficients(step.proof());
    double weight[C - 1][C + 1];
    V least[C - 1], error[C - 1] = {};
    MC_UNROLL for (int k = 0; k < C - 1; ++k) {
      least[k] = V{} + infinity();
      MC_UNROLL for (int j = 0; j <= C; ++j) {
        weight[k][j] = step.inner_weights()[k * (C + 1) + j];
        error[k] += magnitude(weight[k][j]) * layers.error[j];
      }
    }
    V* values = layers.values;
    MC_EACH(i, count) {
      V inner[C - 1] = {};
      MC_UNROLL for (int j = 0; j <= C; ++j) MC_UNROLL for (int k = 0; k < C - 1; ++k) {
        inner[k] += weight[k][j] * values[j * count + i];
      }
      MC_UNROLL for (int k = 0; k < C - 1; ++k) {
        values[(k + 1) * count + i] = inner[k];
        least[k] = lesser(least[k], inner[k]);
      }
    }
    MC_UNROLL for (int k = 0; k < C - 1; ++k) {
      layers.low[k + 1] = -team.greatest(-least[k]);
      layers.error[k + 1] = error[k];
    }
    team.sync();
  }

  // Whether the coefficients alone prove J > 0 throughout the window.
  MC_FN auto is_positive() const {
    auto positive = layers.low[0] > layers.error[0];
    MC_UNROLL for (int k = 1; k <= C; ++k) positive &= layers.low[k] > layers.error[k];
    return positive;
  }
};

MC_FN double sample_time(const StepPlan& step, int layer, int last, double start, double end) {
  return layer == last ? end : start + step.samples()[layer] * (end - start);
}
