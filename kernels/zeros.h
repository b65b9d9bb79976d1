// Proofs that J is exactly zero at a corner. See meshcert/proof/tangents.py.

// The nodes of one element, as the caller gave them.
struct Nodes {
  const double* points;
  Index stride;
  const Index* cell;
  MC_FN double operator()(int node, int c) const { return points[cell[node] * stride + c]; }
};

// A rounded result and all that the rounding lost.
struct Split {
  double value, lost;
};

MC_FN Split add_exactly(double a, double b) {
  const double sum = a + b, from_b = sum - a;
  return {sum, (a - (sum - from_b)) + (b - from_b)};
}

MC_FN Split multiply_exactly(double a, double b) {
  // Written as a * b, the product could be fused into a later sum.
  const double product = fma(a, b, 0.0);
  return {product, fma(a, b, -product)};
}

// Row `row` of an integer matrix times coordinate `c` of the nodes, with a relative error of three
// units at most; NaN where that cannot be had. `lost` is zero only if the value is exact.
MC_FN Split exact_sum(const int* start, const int* node, const double* weight, int row, Nodes x,
                      int c) {
  const int first = start[row], end = start[row + 1];
  // Two weights in lowest terms that add up to zero are 1 and -1.
  if (end - first == 2) {
    return add_exactly(weight[first] * x(node[first], c), -weight[first] * x(node[first + 1], c));
  }
  double anchor = 0, sums[3] = {}, left = 0;
  for (int term = first; term < end; ++term) anchor = greater(anchor, magnitude(x(node[term], c)));
  anchor *= 4 * kMaxWeight;
  for (int term = first; term < end; ++term) {
    double value = x(node[term], c), grid = anchor;
    MC_UNROLL for (int slice = 0; slice < 3; ++slice) {
      const double coarse = (value + grid) - grid;
      sums[slice] += weight[term] * coarse;
      value -= coarse;
      grid *= 0x1p-30;
    }
    left += magnitude(value);
  }
  const Split high = add_exactly(sums[0], sums[1]), all = add_exactly(high.value, sums[2]);
  return {left == 0 ? all.value : infinity() - infinity(),
          left + magnitude(high.lost) + magnitude(all.lost)};
}

// A sum without rounding, as parts whose bits do not overlap (Shewchuk, "Adaptive Precision
// Floating-Point Arithmetic and Fast Robust Geometric Predicates"). It is zero if it has no part.
struct Expansion {
  double parts[24];
  int count = 0;

  MC_FN void add(double value) {
    if (value == 0) return;
    int kept = 0;
    for (int i = 0; i < count; ++i) {
      const Split sum = add_exactly(value, parts[i]);
      value = sum.value;
      if (sum.lost != 0) parts[kept++] = sum.lost;
    }
    if (value != 0) parts[kept++] = value;
    count = kept;
  }
  MC_FN void add(Split both) { add(both.lost), add(both.value); }
};

MC_FN Split tangent(const Plan& plan, int row, Nodes x, int c) {
  return exact_sum(plan.tangent_start(), plan.tangent_node(), plan.tangent_weight(), row, x, c);
}

// Whether the C tangents from row `first` on are proven linearly dependent.
template <int C>
MC_COLD bool are_dependent(const Plan& plan, int first, Nodes x) {
  double t[3][3] = {{}, {}, {0, 0, 1}};
  for (int edge = 0; edge < C; ++edge) {
    for (int c = 0; c < C; ++c) {
      const Split found = tangent(plan, first + edge, x, c);
      // A product of smaller numbers could lose bits to underflow.
      if (found.lost != 0 || (found.value != 0 && magnitude(found.value) < 0x1p-250)) return false;
      t[edge][c] = found.value;
    }
  }
  Expansion determinant;
  for (int term = 0; term < 6; ++term) {
    const int c = term / 2, step = 1 + term % 2;
    const Split pair = multiply_exactly(t[0][(c + step) % 3], t[1][(c + 2 * step) % 3]);
    const double third = step == 1 ? t[2][c] : -t[2][c];
    determinant.add(multiply_exactly(pair.lost, third));
    determinant.add(multiply_exactly(pair.value, third));
  }
  return determinant.count == 0;
}

// Looks, where J might be zero, for a corner with a zero tangent or with dependent ones.
template <int C>
MC_FN bool find_zero_corner(const Plan& plan, Nodes x, const double* coefficient, int stride,
                            double error, double* at) {
  const int *place = plan.tangent_coefficient(), edges = plan.dimension();
  for (int first = 0; first < plan.tangents(); first += edges) {
    if (magnitude(coefficient[place[first] * stride]) > error) continue;
    bool zero = false;
    for (int row = first; !zero && row < first + edges; ++row) {
      zero = true;
      for (int c = 0; zero && c < C; ++c) zero = tangent(plan, row, x, c).value == 0;
    }
    if (zero || (edges == C && are_dependent<C>(plan, first, x))) {
      for (int axis = 0; axis < 3; ++axis) at[axis] = plan.tangent_at()[3 * first + axis];
      return true;
    }
  }
  return false;
}
