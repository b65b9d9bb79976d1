// From nodes to the Bernstein coefficients of J, driven by the tables of a Plan.
//
// Arrays of points and vectors are [count][C], with C = 2 for planar elements and 3 for the rest.
// docs/method.md derives the error bound.

// One element's scratch memory, plan.work_size() values long.
template <int C, class V>
struct Work {
  V *coefficient, *node, *control, *gradient, *area;
  MC_FN Work(const Plan& plan, V* memory)
      : coefficient(memory),
        node(coefficient + plan.coefficients()),
        control(node + C * plan.nodes()),
        gradient(control + C * plan.controls()),
        area(gradient + C * plan.gradients()) {}
};

// A sum of products of rows of coefficients. Rows of length 1 make it a plain list of pairs; longer
// ones, which hexahedra and prisms have along z, are multiplied in registers.
struct Products {
  int count;         // rows of the result
  const int* start;  // [count + 1], into `pairs`
  const int* pairs;  // [][2] offsets of the two rows
};

// The least, the greatest and the sum of the coefficients that one thread has computed.
template <class V>
struct Extent {
  typedef typename Scalar<V>::Type Number;
  V low = V{} + Number(infinity()), high = V{} - Number(infinity()), total = {};
  MC_FN V add(V coefficient) {
    low = lesser(low, coefficient);
    high = greater(high, coefficient);
    total += coefficient;
    return coefficient;
  }
};

// With kAbsolute the terms are added whatever their sign.
template <int C, int LA, int LB, bool kAbsolute, class V, class Team>
MC_FN void cross_products(Products table, const V* gradient, V* out, Team team) {
  constexpr int kParts = C == 2 ? 1 : 3, kLength = LA + LB - 1;
  MC_EACH(row, table.count) {
    V sum[kLength][kParts] = {};
    for (int pair = table.start[row]; pair < table.start[row + 1]; ++pair) {
      const V *a = gradient + table.pairs[2 * pair], *b = gradient + table.pairs[2 * pair + 1];
      MC_UNROLL for (int part = 0; part < kParts; ++part) {
        const int p = C == 2 ? 0 : (part + 1) % 3, q = C == 2 ? 1 : (part + 2) % 3;
        MC_UNROLL for (int i = 0; i < LA; ++i) MC_UNROLL for (int j = 0; j < LB; ++j) {
          V& total = sum[i + j][part];
          total += a[C * i + p] * b[C * j + q];
          total =
              kAbsolute ? total + a[C * i + q] * b[C * j + p] : total - a[C * i + q] * b[C * j + p];
        }
      }
    }
    MC_UNROLL for (int i = 0; i < kLength; ++i)
        MC_UNROLL for (int part = 0; part < kParts; ++part) {
      out[(row * kLength + i) * kParts + part] = sum[i][part];
    }
  }
}

template <int LA, int LB, class V, class T, class Team>
MC_FN void dot_products(Products table, const V* area, const V* gradient, const T* unfold, V* out,
                        Extent<V>& extent, Team team) {
  // Short rows keep several sums, so that the additions do not wait on each other.
  constexpr int kLength = LA + LB - 1, kSums = LB == 1 ? 3 : LB == 2 ? 2 : 1;
  MC_EACH(row, table.count) {
    V sum[kLength][kSums] = {};
    for (int pair = table.start[row]; pair < table.start[row + 1]; ++pair) {
      const V *a = area + table.pairs[2 * pair], *b = gradient + table.pairs[2 * pair + 1];
      MC_UNROLL for (int c = 0; c < 3; ++c) MC_UNROLL for (int i = 0; i < LA; ++i) {
        const V first = LB == 2 ? in_register(a[3 * i + c]) : a[3 * i + c];
        MC_UNROLL for (int j = 0; j < LB; ++j) {
          sum[i + j][(LB == 1 ? c : j) % kSums] += first * b[3 * j + c];
        }
      }
    }
    MC_UNROLL for (int i = 0; i < kLength; ++i) {
      MC_UNROLL for (int k = 1; k < kSums; ++k) sum[i][0] += sum[i][k];
      out[row * kLength + i] = extent.add(sum[i][0] * unfold[row * kLength + i]);
    }
  }
}

// From work.gradient to work.coefficient. P is plan.row_order(), or 0 to multiply pair by pair.
// `direction` signs a line or a surface element.
template <int C, int P, bool kAbsolute, class V, class Team>
MC_FN Extent<V> multiply(const Plan& plan, Work<C, V> work, const V* direction, Team team) {
  constexpr int kCross = 2 * P + 1, kAxial = P ? P : 1;
  const int count = plan.coefficients();
  const auto* unfold = table_for<V>(plan.unfold(), plan.single_unfold());
  Extent<V> extent;
  if (plan.dimension() > 1) {
    const Products table = {plan.areas() / kCross, P ? plan.row_cross_start() : plan.cross_start(),
                            P ? plan.row_cross_pairs() : plan.cross_pairs()};
    cross_products<C, P + 1, P + 1, kAbsolute>(table, work.gradient,
                                               C == 2 ? work.coefficient : work.area, team);
    team.sync();
  }
  if (C == 3 && plan.dimension() == 3) {
    const Products table = {count / (kCross + kAxial - 1),
                            P ? plan.row_dot_start() : plan.dot_start(),
                            P ? plan.row_dot_pairs() : plan.dot_pairs()};
    dot_products<kCross, kAxial>(table, work.area, work.gradient, unfold, work.coefficient, extent,
                                 team);
  } else if (C == 3) {
    const V* a = plan.dimension() == 2 ? work.area : work.gradient;
    MC_EACH(i, count) {
      work.coefficient[i] = extent.add(
          (a[3 * i] * direction[0] + a[3 * i + 1] * direction[1] + a[3 * i + 2] * direction[2]) *
          unfold[i]);
    }
  } else {
    MC_EACH(i, count) work.coefficient[i] = extent.add(work.coefficient[i] * unfold[i]);
  }
  team.sync();
  return extent;
}

// From work.node, translated to the first node, to work.gradient. `sizes` gets the largest
// difference of control points along each coordinate.
template <int C, class V, class Team>
MC_FN void differentiate(const Plan& plan, Work<C, V> work, V (&sizes)[C], Team team) {
  const int *start = plan.control_start(), *node = plan.control_node();
  const auto* weight = table_for<V>(plan.control_weight(), plan.single_control_weight());
  MC_EACH(row, plan.controls()) {
    V sum[C] = {};
    for (int term = start[row]; term < start[row + 1]; ++term) {
      MC_UNROLL for (int c = 0; c < C; ++c) sum[c] += weight[term] * work.node[C * node[term] + c];
    }
    MC_UNROLL for (int c = 0; c < C; ++c) work.control[C * row + c] = sum[c];
  }
  team.sync();
  const int *head = plan.head(), *tail = plan.tail();
  weight = table_for<V>(plan.gradient_weight(), plan.single_gradient_weight());
  MC_UNROLL for (int c = 0; c < C; ++c) sizes[c] = V{};
  MC_EACH(row, plan.gradients()) {
    MC_UNROLL for (int c = 0; c < C; ++c) {
      const V difference = work.control[C * head[row] + c] - work.control[C * tail[row] + c];
      sizes[c] = greater_magnitude(sizes[c], difference);
      work.gradient[C * row + c] = weight[row] * difference;
    }
  }
  MC_UNROLL for (int c = 0; c < C; ++c) sizes[c] = team.greatest(sizes[c]);
  team.sync();
}

// What the coefficients of one element say before any subdivision.
template <class V>
struct Range {
  V low, high;                // of all coefficients
  V corner_low, corner_high;  // of those that are values of J
  V error;                    // of any coefficient; infinite if doubles cannot be trusted
  V direction[3], tilt;  // of a line or surface element: what signs it, and that vector's error
};

// `total` is a sum of all coefficients. It is not finite if any step was not, which a minimum or
// a maximum would hide.
template <int C, class V>
MC_FN V trusted(const Plan& plan, V error, const V (&sizes)[C], V total) {
  const V largest = plan.gain() * greater(greater(sizes[0], sizes[1]), sizes[C - 1]);
  const V never = V{} + infinity();
  const auto usable =
      (largest > kSmallest) & (largest < kLargest) & (magnitude(total) + error < never);
  return usable ? error + kUnderflow : never;
}

// The error bound of a planar or solid element.
template <int C, class V>
MC_FN V full_rank_error(const Plan& plan, const V (&sizes)[C]) {
  V error = V{} + plan.coefficient_error();
  MC_UNROLL for (int c = 0; c < C; ++c) error *= plan.gain() * sizes[c];
  return error;
}

// Finds the chord of a line, or the normal of a straight surface element, and the error bound.
template <class V>
MC_FN void orient(const Plan& plan, const V* node, const V* sizes, Range<V>& range) {
  const bool line = plan.dimension() == 1, quad = plan.vertices() == 4;
  V a[3], b[3], square = {}, size = {};
  MC_UNROLL for (int c = 0; c < 3; ++c) {
    a[c] = node[(quad ? 6 : 3) + c];
    b[c] = line ? a[c] : quad ? node[9 + c] - node[3 + c] : node[6 + c];
  }
  MC_UNROLL for (int c = 0; c < 3; ++c) {
    const int p = (c + 1) % 3, q = (c + 2) % 3;
    range.direction[c] = line ? a[c] : a[p] * b[q] - a[q] * b[p];
    square += range.direction[c] * range.direction[c];
    size += line ? plan.gain() * sizes[c] : plan.gain() * sizes[p] * plan.gain() * sizes[q];
  }
  const V length = root(square);
  MC_UNROLL for (int c = 0; c < 3; ++c) range.direction[c] /= length;
  range.tilt = kDirectionError * (size / length + 1.0);
  range.error = length > kShortestDirection ? (plan.coefficient_error() + 2.1 * range.tilt) * size
                                            : V{} + infinity();
}

// Fills in the extremes of `range`, and returns a sum of all coefficients.
template <class V, class Team>
MC_FN V find_extremes(const Plan& plan, const V* coefficient, Extent<V> own, Range<V>& range,
                      Team team) {
  range.corner_low = range.corner_high = coefficient[0];
  const int* corners = plan.corners();
  for (int i = 1; i < plan.corner_count(); ++i) {
    range.corner_low = lesser(range.corner_low, coefficient[corners[i]]);
    range.corner_high = greater(range.corner_high, coefficient[corners[i]]);
  }
  range.low = -team.greatest(-own.low);
  range.high = team.greatest(own.high);
  return team.sum(own.total);
}

// Takes the element's nodes in work.node, and leaves its coefficients in work.coefficient.
template <int C, int P, class V, class Team>
MC_FN Range<V> expand(const Plan& plan, Work<C, V> work, Team team) {
  V sizes[C];
  differentiate(plan, work, sizes, team);
  Range<V> range = {};
  if (plan.dimension() == C) {
    range.error = full_rank_error(plan, sizes);
  } else if constexpr (C == 3) {
    orient(plan, work.node, sizes, range);
  }
  const Extent<V> extent = multiply<C, P, false>(plan, work, range.direction, team);
  const V total = find_extremes(plan, work.coefficient, extent, range, team);
  range.error = trusted(plan, range.error, sizes, total);
  return range;
}

// The same for a type whose tables were unrolled into straight code, all in registers.
template <class Type, class V>
MC_FN Range<V> expand_unrolled(const Plan& plan, const V* node, V* coefficient) {
  V sizes[Type::kCoordinates], total;
  Range<V> range;
  Type::expand(node, coefficient, sizes, range, total);
  range.error = trusted(plan, full_rank_error(plan, sizes), sizes, total);
  range.tilt = range.direction[0] = range.direction[1] = range.direction[2] = V{};
  return range;
}
