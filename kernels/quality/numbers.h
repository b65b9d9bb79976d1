// Arithmetic on a V that the measures need beyond the prelude's.
//
// The headers of this folder follow those of the proof, and are joined in the order of _HEADERS in
// meshcert/quality/compiled/source.py. docs/measures.md derives their error bounds.

#ifdef __CUDACC__
#define MC_LAMBDA
#else
#define MC_LAMBDA __attribute__((always_inline))
#endif

template <class V>
constexpr int kWidth = sizeof(V) / sizeof(double);

template <class V>
MC_FN V filled(double x) {
  return x - V{};
}

template <class V>
MC_FN double lane_of(const V& x, int lane) {
  return ((const double*)&x)[lane];
}

template <class V, class Value>
MC_FN V from_lanes(Value value) {
  if constexpr (kWidth<V> == 1) {
    return value(0);
  } else {
    V x;
    MC_UNROLL for (int lane = 0; lane < kWidth<V>; ++lane) x[lane] = value(lane);
    return x;
  }
}

// Of lanes that are 1 or 0.
template <class V>
MC_FN bool any_lane(V x) {
  long long bits[kWidth<V>], any = 0;
  memcpy(bits, &x, sizeof x);
  MC_UNROLL for (int lane = 0; lane < kWidth<V>; ++lane) any |= bits[lane];
  return any;
}

// The bits of a V, as one integer a lane.
template <class V>
MC_FN auto bits_of(V x) {
  decltype((x < x) + 0LL) bits;
  memcpy(&bits, &x, sizeof x);
  return bits;
}

template <class V, class Integer>
MC_FN V from_bits(Integer bits) {
  V x;
  memcpy(&x, &bits, sizeof x);
  return x;
}

// About 1 / sqrt(x), for a normal x > 0: within 1e-4. No bound rests on its accuracy.
template <class V>
MC_FN V rough_inverse_root(V x) {
  V y = from_bits<V>(0x5fe6eb50c7b537a9LL - (bits_of(x) >> 1));
  MC_UNROLL for (int step = 0; step < 2; ++step) y *= 1.5 - (0.5 * x * y) * y;
  return y;
}

#if defined(__AVX512F__) && defined(MC_LANES)
MC_FN Lanes rough_inverse_root(Lanes x) { return _mm512_maskz_rsqrt14_pd(0xff, x); }
#endif

// x^(-1/3) within 4 units, for x from 1e-290 to 1e290. A third of the exponent gives it within 4 %,
// and each Newton step takes a relative error e to less than 2.1 e^2.
template <class V>
MC_FN V inverse_cube_root(V x) {
  V y = from_bits<V>(0x553ef0ff00000000LL - (bits_of(x) >> 32) * 0x55555555LL);
  MC_UNROLL for (int step = 0; step < 4; ++step) y += (y * (1.0 / 3)) * (1.0 - (x * y) * (y * y));
  return y;
}

template <class V, class Team>
MC_FN V least_of(V x, Team team) {
  if constexpr (Team::kSize == 1) {
    return x;
  } else {
    return team.least(x);
  }
}

template <int C, class V>
struct Vector {
  V at[C];

  // Negative zeros, since adding them is the one addition that a compiler may leave out.
  static MC_FN Vector zero() {
    Vector x;
    MC_UNROLL for (int c = 0; c < C; ++c) x.at[c] = -V{};
    return x;
  }
  MC_FN void add(double weight, const Vector& x) {
    MC_UNROLL for (int c = 0; c < C; ++c) at[c] += weight * x.at[c];
  }
  MC_FN Vector operator-(const Vector& x) const {
    Vector difference;
    MC_UNROLL for (int c = 0; c < C; ++c) difference.at[c] = at[c] - x.at[c];
    return difference;
  }
  MC_FN V dot(const Vector& x) const {
    V sum = at[0] * x.at[0];
    MC_UNROLL for (int c = 1; c < C; ++c) sum += at[c] * x.at[c];
    return sum;
  }
  MC_FN V length() const { return C == 1 ? magnitude(at[0]) : root(dot(*this)); }
  MC_FN V largest() const {
    V most = magnitude(at[0]);
    MC_UNROLL for (int c = 1; c < C; ++c) most = greater(most, magnitude(at[c]));
    return most;
  }
};

// What K edges span: a determinant if they fill the space, else a normal or the one edge itself.
template <int K, int C, class V>
MC_FN auto wedge(const Vector<C, V> (&edge)[K]) {
  if constexpr (K == 1) {
    return edge[0];
  } else if constexpr (C == 2) {
    return Vector<1, V>{{edge[0].at[0] * edge[1].at[1] - edge[0].at[1] * edge[1].at[0]}};
  } else {
    Vector<3, V> normal;
    MC_UNROLL for (int c = 0; c < 3; ++c) {
      const int p = (c + 1) % 3, q = (c + 2) % 3;
      normal.at[c] = edge[0].at[p] * edge[1].at[q] - edge[0].at[q] * edge[1].at[p];
    }
    if constexpr (K == 2) {
      return normal;
    } else {
      return Vector<1, V>{{normal.dot(edge[2])}};
    }
  }
}
