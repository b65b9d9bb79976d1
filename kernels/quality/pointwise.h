// Lower bounds on icn and ige over one patch, as meshcert/quality/pointwise.py derives them.
//
// A patch is plan.patch_size() Bernstein coefficients: plan.jacobian_size() of a polynomial below
// J, then plan.square_size() of a polynomial above each sum of squares. `Tables` is PointwisePlan,
// or its like for a specialised type. `Shape` is the generated struct of the element's shape.

template <class V>
struct Enclosure {
  V low;    // of the measure over the patch
  V value;  // about its least value at a corner
};

// From the nodes and J to the patch of the whole element. `work` is plan.work_size() long.
template <class Tables, int C, class V, class Team>
MC_FN void make_patch(Tables plan, const Vector<C, V>* node, const V* jacobian,
                      const Range<V>& range, V* work, V* patch, Team team) {
  const V largest = greater(range.high, -range.low) + range.error;
  const V lowering = range.error + plan.later_error() * largest + kLeastSquare;
  // Where the error is unbounded, J is taken as zero.
  MC_EACH(i, plan.coefficients()) work[i] = lowering < infinity() ? jacobian[i] - lowering : V{};

  Vector<C, V>* vector = (Vector<C, V>*)(work + plan.vectors_at());
  V *margin = work + plan.coefficients(), *square = work + plan.squares_at();
  const auto slip = plan.vector_errors(), rounding = plan.square_errors();
  map_points(plan.vectors(), node, vector, team);
  for_rows(
      plan.stretches(), team, V{},
      [&](V& size, int a, int, double) MC_LAMBDA { size = greater(size, vector[a].largest()); },
      [&](int row, V size) MC_LAMBDA {
        const V each = size * (2 * slip[row] + rounding[row] * size);
        margin[row] = (kSlack * C) * (each + (slip[row] * slip[row] + kUnderflow));
      });
  for_rows(
      plan.squares(), team, -V{},
      [&](V& sum, int a, int b, double weight)
          MC_LAMBDA { sum += weight * vector[a].dot(vector[b]); },
      [&](int row, V sum) MC_LAMBDA { square[row] = sum; });
  map_values(plan.elevations(), work, work + plan.elevations_at(), team);
  map_values(plan.patch(), work, patch, team);
}

// J / S in the plane, and the square of J / S^(3/2), with J's sign, in space.
template <int D, class V>
MC_FN V quotient(V jacobian, V square) {
  square = greater(square, filled<V>(kLeastSquare));
  return D == 2 ? jacobian / square : jacobian * magnitude(jacobian) / (square * square * square);
}

// A smaller quotient may have been rounded up by underflow.
constexpr double kLeastQuotient = 1e-280;

template <class Shape>
struct Icn {
  static constexpr int D = Shape::kDimension;

  template <class V>
  static MC_FN V from_quotient(V q) {
    V measure = (2 / Shape::kJacobian) * q;
    if constexpr (D == 3) {
      const V scaled =
          greater(q, filled<V>(kLeastQuotient)) * (1 / (Shape::kJacobian * Shape::kJacobian));
      const V y = inverse_cube_root(scaled);
      measure = 3 * scaled * (y * y);
    }
    return q > kLeastQuotient ? measure : V{};
  }

  template <class Tables, class V, class Team>
  static MC_FN Enclosure<V> enclose(Tables plan, const V* patch, V*, Team team) {
    const V* square = patch + plan.jacobian_size();
    V value = filled<V>(1);
    for_rows(
        plan.corners(), Solo(), V{},
        [&](V& own, int a, int, double) MC_LAMBDA { own = quotient<D>(patch[a], square[a]); },
        [&](int, V own) MC_LAMBDA { value = lesser(value, own); });
    V low = value;
    const auto inner = plan.inner();
    MC_EACH(i, plan.jacobian_size() - plan.corner_count()) {
      low = lesser(low, quotient<D>(patch[inner[i]], square[inner[i]]));
    }
    return {from_quotient(least_of(low, team)), from_quotient(value)};
  }
};

template <class Shape>
struct Ige {
  static constexpr int D = Shape::kDimension, K = Shape::kEdges;
  static constexpr double kScale = 1 / (Shape::kSets * Shape::kJacobian);

  struct Pair {
    int a, b;
  };

  // The slopes of a plane that lies above g^(-2/D), and touches it where the lengths are 1 / r.
  template <class V>
  static MC_FN void tangent_plane(const V (&r)[K], V (&slope)[K]) {
    const V g = Shape::shares(r, slope);
    V power;
    if constexpr (D == 2) {
      power = 0.5 / (g * g);
    } else {
      const V y = inverse_cube_root(g);
      power = (1.0 / 3 * y) * (y * y) * (y * y);
    }
    MC_UNROLL for (int e = 0; e < K; ++e) slope[e] = (slope[e] * power) * (r[e] * r[e]);
  }

  // The least quotient of J and the blend of the corners' planes. With constant tables, each sum
  // stays in a register.
  template <class Tables, class V, class Team>
  static MC_FN V least_quotient(Tables plan, const V* patch, const V (*slope)[K], V*, Team team) {
    const V* square = patch + plan.jacobian_size();
    V low = filled<V>(infinity());
    for_rows(
        plan.blend(), team, -V{},
        [&](V& sum, int a, int v, double weight)
            MC_LAMBDA { sum += weight * plane(slope[v], square + a, plan.square_size()); },
        [&](int row, V sum) MC_LAMBDA { low = lesser(low, quotient<D>(patch[row], sum)); });
    return low;
  }

  // Otherwise the planes do. With the multinomials folded in, the blend is a plain convolution.
  template <class V, class Team>
  static MC_FN V least_quotient(PointwisePlan plan, const V* patch, const V (*slope)[K], V* sum,
                                Team team) {
    const int size = plan.jacobian_size(), stride = plan.square_size(),
              corners = plan.corner_count();
    const int* rows = plan.blend_rows();
    const double *fold = plan.blend_fold(), *unfold = plan.blend_unfold();
    MC_EACH(row, size) sum[row] = V{};
    team.sync();
    V low = filled<V>(infinity()), planes[Shape::kCorners][K];
    MC_UNROLL for (int v = 0; v < Shape::kCorners; ++v) {
      MC_UNROLL for (int e = 0; e < K; ++e) planes[v][e] = v < corners ? slope[v][e] : V{};
    }
    for (int first = 0; first < stride; first += Team::kSize) {
      const int a = lesser(first + team.rank(), stride - 1);
      V square[K];
      MC_UNROLL for (int e = 0; e < K; ++e) square[e] = fold[a] * patch[size + e * stride + a];
      MC_UNROLL for (int v = 0; v < Shape::kCorners; ++v) {
        if (v == corners) break;
        if (a == first + team.rank()) {
          V& total = sum[rows[a * corners + v]];
          V own = total;
          MC_UNROLL for (int e = 0; e < K; ++e) own += planes[v][e] * square[e];
          total = own;
        }
        team.sync();
      }
    }
    MC_EACH(row, size) low = lesser(low, quotient<D>(patch[row], unfold[row] * sum[row]));
    return least_of(low, team);
  }

  template <class V>
  static MC_FN V plane(const V (&slope)[K], const V* square, int stride) {
    V sum = slope[0] * square[0];
    MC_UNROLL for (int e = 1; e < K; ++e) sum += slope[e] * square[e * stride];
    return sum;
  }

  // `spare` is plan.jacobian_size() long.
  template <class Tables, class V, class Team>
  static MC_FN Enclosure<V> enclose(Tables plan, const V* patch, V* spare, Team team) {
    const int stride = plan.square_size(), corners = plan.corner_count();
    const V* square = patch + plan.jacobian_size();
    V r[Shape::kCorners][K], slope[Shape::kCorners][K], value[Shape::kCorners];
    V mean[K] = {}, least = filled<V>(1);
    for_rows(
        plan.corners(), Solo(), Pair{},
        [&](Pair& members, int a, int b, double) MC_LAMBDA { members = {a, b}; },
        [&](int v, Pair members) MC_LAMBDA {
          MC_UNROLL for (int e = 0; e < K; ++e) {
            const V own = square[e * stride + members.b];
            mean[e] += r[v][e] = rough_inverse_root(greater(own, filled<V>(kLeastSquare)));
          }
          value[v] = kScale * patch[members.a] * Shape::total(r[v]);
          least = lesser(least, value[v]);
        });
    const double share = 1.0 / corners;
    MC_UNROLL for (int v = 0; v < Shape::kCorners; ++v) {
      if (v == corners) break;
      const V pull = lesser(kPullRate * (value[v] - least), filled<V>(kLargestPull));
      MC_UNROLL for (int e = 0; e < K; ++e) r[v][e] += pull * (share * mean[e] - r[v][e]);
      tangent_plane(r[v], slope[v]);
    }
    const V low = least_quotient(plan, patch, slope, spare, team);
    return {low > kLeastQuotient ? kScale * (D == 2 ? low : root(low)) : V{}, greater(least, V{})};
  }
};
