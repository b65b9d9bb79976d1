// What lets one source serve the GPU and the CPU.
//
// The headers of this folder include nothing: NVRTC has no host headers, and CuPy's cache does not
// see included files. They are joined in the order of HEADERS in meshcert/proof/sources.py.
//
// Two kinds of parallelism appear. A `V` is a number, or a vector with one element in each lane.
// A `Team` is the threads that share one element: a warp, or one thread alone.

#ifdef __CUDACC__
#define MC_FN __device__ __forceinline__
#define MC_COLD __device__ __noinline__
#define MC_UNROLL _Pragma("unroll")
#else
#define MC_FN inline __attribute__((always_inline))
#define MC_COLD __attribute__((noinline))
#define MC_UNROLL _Pragma("GCC unroll 32")
#endif

typedef long long Index;

MC_FN double infinity() {
#ifdef __CUDACC__
  return __longlong_as_double(0x7ff0000000000000LL);
#else
  return __builtin_inf();
#endif
}

MC_FN double magnitude(double x) { return fabs(x); }
MC_FN float magnitude(float x) { return fabsf(x); }
MC_FN double root(double x) { return sqrt(x); }

// The type of one lane of a V.
template <class V, class = void>
struct Scalar {
  typedef double Type;
};
template <>
struct Scalar<float> {
  typedef float Type;
};
template <class V>
struct Scalar<V, decltype(void(V{}[0]))> {
  typedef decltype(+V{}[0]) Type;
};

// Of two copies of a table, the one in V's precision.
template <class V>
MC_FN auto table_for(const double* doubles, const float* singles) {
  if constexpr (sizeof(typename Scalar<V>::Type) == sizeof(float)) {
    return singles;
  } else {
    return doubles;
  }
}

// Keeps GCC from loading the value again for each product, which makes the loads the bottleneck.
template <class V>
MC_FN V in_register(V x) {
#if defined(__AVX2__) && !defined(__CUDACC__)
  asm("" : "+v"(x));
#endif
  return x;
}

template <class V>
MC_FN V lesser(V a, V b) {
  return a < b ? a : b;
}

template <class V>
MC_FN V greater(V a, V b) {
  return a > b ? a : b;
}

template <class V>
MC_FN V greater_magnitude(V a, V b) {
  return greater(magnitude(a), magnitude(b));
}

struct Solo {
  static constexpr int kSize = 1;
  MC_FN int rank() const { return 0; }
  MC_FN void sync() const {}
  MC_FN double least(double x) const { return x; }
  MC_FN int least(int x) const { return x; }
  MC_FN int join_bits(int x) const { return x; }
  template <class V>
  MC_FN V sum(V x) const {
    return x;
  }
  template <class V>
  MC_FN V greatest(V x) const {
    return x;
  }
};

// A loop that the team shares.
#define MC_EACH(i, count) \
  for (int i = team.rank(), i##_end = (count); i < i##_end; i += Team::kSize)
