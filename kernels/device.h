// What every CUDA kernel stands on: a warp as a team, and the way from a cell to its nodes.
// MC_COORDINATES must be defined.

constexpr int kC = MC_COORDINATES;

#ifndef MC_SHARED_MEMORY
extern __shared__ double shared_memory[];
#define MC_SHARED_MEMORY shared_memory
#endif

// A block of exactly one warp.
struct Warp {
  static constexpr int kSize = 32;
  MC_FN int rank() const { return threadIdx.x; }
  MC_FN void sync() const { __syncwarp(); }

  template <class T, class Combine>
  MC_FN T reduce(T x, Combine combine) const {
    MC_UNROLL for (int offset = kSize / 2; offset; offset /= 2) {
      x = combine(x, __shfl_xor_sync(0xffffffffu, x, offset));
    }
    // With NaN or signed zeros the threads could disagree, and then branch apart.
    return __shfl_sync(0xffffffffu, x, 0);
  }
  template <class T>
  MC_FN T least(T x) const {
    return reduce(x, [](T a, T b) { return lesser(a, b); });
  }
  template <class T>
  MC_FN T greatest(T x) const {
    return -least(-x);
  }
  template <class T>
  MC_FN T sum(T x) const {
    return reduce(x, [](T a, T b) { return a + b; });
  }
  MC_FN int join_bits(int x) const {
    return reduce(x, [](int a, int b) { return a | b; });
  }
};

MC_FN int next(int* counter) { return atomicAdd(counter, 1); }

struct Points {
  const double* data;  // [count][stride], of which the first kC count
  Index count, stride;
};

// Indices of 4 or 8 bytes each.
struct Cells {
  const void* data;
  int bytes;
  MC_FN Index operator[](Index i) const {
    return bytes == 4 ? ((const int*)data)[i] : ((const Index*)data)[i];
  }
};

// Writes the nodes, translated to the first. False if the cell names a point that is not there.
// kNodes is their number where it is known at compile time, and else 0.
template <int kNodes, class Real, class Team>
MC_FN bool gather(Points points, Cells cells, Index row, int nodes, Real* node, Team team) {
  int missing = 0;
  auto point = [&](int n) {
    const Index index = cells[row * nodes + n];
    const bool known = (unsigned long long)index < (unsigned long long)points.count;
    missing |= !known;
    return points.data + (known ? index : 0) * points.stride;
  };
  const double* origin = point(0);
  auto load = [&](int n) {
    const double* own = point(n);
    MC_UNROLL for (int c = 0; c < kC; ++c) node[kC * n + c] = Real(own[c] - origin[c]);
  };
  if constexpr (kNodes > 0) {
    MC_UNROLL for (int n = 0; n < kNodes; ++n) load(n);
  } else {
    MC_EACH(n, nodes) load(n);
  }
  team.sync();
  return !team.join_bits(missing);
}
