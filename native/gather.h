// From cells to their nodes, one element a lane. Points are loaded whole and then transposed, which
// is faster than the processors' own gathers. Include it before the kernels.
#pragma once

#include "vectors.h"

#define MC_EACH_OF(i, count) _Pragma("GCC unroll 20") for (int i = 0; i < (count); ++i)

namespace {

struct Points {
  const double* first;
  long long count, stride;
};

// Into the second-level cache, which can wait for more lines than the first. The address need not
// exist.
MC_INLINE void prefetch(const void* base, unsigned long long bytes) {
  __builtin_prefetch((const void*)((unsigned long long)base + bytes), 0, 2);
}

// How many elements ahead of their use the points are fetched.
constexpr int kAhead = 32;

// Whether N cells name only points before the last, since a load reads one number past its
// point. Points that lie backwards in memory never count.
template <int N, class Cell>
MC_INLINE bool are_inner(Points points, Cell cell, int nodes, bool adjacent) {
  typedef unsigned long long Indices __attribute__((vector_size(8 * kLanes)));
  Indices outside = {};
  const auto test = [&](const long long* first) {
    Indices indices;
    memcpy(&indices, first, sizeof indices);
    outside |= indices | (points.count - 2 - indices);
  };
  if (points.stride <= 0) return false;
  if (adjacent) {
    MC_EACH_OF(i, N / kLanes * nodes) test(cell(0) + i * kLanes);
    return !lanes_where(Bits(outside) < 0);
  }
  long long others = 0;
  MC_EACH_OF(lane, N) {
    const long long* own = cell(lane);
    for (int n = 0; n + kLanes < nodes; n += kLanes) test(own + n);
    if (nodes >= kLanes) test(own + nodes - kLanes);
    for (int n = 0; n < nodes && nodes < kLanes; ++n)
      others |= own[n] | (points.count - 2ull - own[n]);
  }
  return others >= 0 && !lanes_where(Bits(outside) < 0);
}

// `gather`, a number at a time.
template <int C, int N, class T>
__attribute__((noinline)) bool gather_singly(Points points, const long long* const* cell, int nodes,
                                             T* node) {
  for (int lane = 0; lane < N; ++lane) {
    const long long* own = cell[lane];
    for (int n = 0; n < nodes; ++n) {
      if (own[n] < 0 || own[n] >= points.count) return false;
      const double* origin = points.first + own[0] * points.stride;
      const double* point = points.first + own[n] * points.stride;
      for (int c = 0; c < C; ++c) node[(C * n + c) * N + lane] = n ? T(point[c] - origin[c]) : 0;
    }
  }
  return true;
}

// `at(lane)` is the address of a point.
template <int C, class At>
MC_INLINE void load_points(At at, Lanes (&out)[C]) {
#ifdef __AVX2__
  [[maybe_unused]] const auto pairs = [&](int lane, int c) {
    return _mm256_loadu2_m128d(at(lane + 2) + c, at(lane) + c);
  };
#ifdef __AVX512DQ__
  const auto join = [](__m256d low, __m256d high) {
    return _mm512_maskz_insertf64x4(0xff, _mm512_castpd256_pd512(low), high, 1);
  };
  if constexpr (C == 2) {
    const Lanes even = join(pairs(0, 0), pairs(4, 0)), odd = join(pairs(1, 0), pairs(5, 0));
    out[0] = _mm512_maskz_unpacklo_pd(0xff, even, odd);
    out[1] = _mm512_maskz_unpackhi_pd(0xff, even, odd);
  } else {
    const auto two = [&](int lane) {
      return join(_mm256_loadu_pd(at(lane)), _mm256_loadu_pd(at(lane + 1)));
    };
    const Lanes a = two(0), b = two(2), c = two(4), d = two(6);
    const __m512i xy = {0, 4, 8, 12, 1, 5, 9, 13}, z = {2, 6, 10, 14, 2, 6, 10, 14};
    const Lanes low = _mm512_permutex2var_pd(a, xy, b), high = _mm512_permutex2var_pd(c, xy, d);
    out[0] = _mm512_maskz_shuffle_f64x2(0xff, low, high, 0x44);
    out[1] = _mm512_maskz_shuffle_f64x2(0xff, low, high, 0xee);
    out[2] = _mm512_mask_blend_pd(0xf0, _mm512_permutex2var_pd(a, z, b),
                                  _mm512_permutex2var_pd(c, z, d));
  }
#else
  const Lanes even = pairs(0, 0), odd = pairs(1, 0);
  out[0] = _mm256_unpacklo_pd(even, odd);
  out[1] = _mm256_unpackhi_pd(even, odd);
  if constexpr (C == 3) out[2] = _mm256_unpacklo_pd(pairs(0, 2), pairs(1, 2));
#endif
  // Or GCC puts the transposing off, and spills all the pieces.
  MC_EACH_OF(c, C) asm volatile("" : "+v"(out[c]));
#else
  MC_EACH_OF(c, C) out[c] = Lanes{at(0)[c], at(1)[c]};
#endif
}

MC_INLINE void put(Lanes value, Lanes& to, int) { to = value; }
MC_INLINE void put(Lanes value, Singles& to, int half) {
  typedef float Half __attribute__((vector_size(4 * kLanes)));
  ((Half*)&to)[half] = __builtin_convertvector(value, Half);
}

// Writes the nodes of `cell(lane)` for each lane of a V, [nodes][C], translated to the first node
// in doubles. False if a cell names a point that is not there. The cells may be known to be
// `adjacent`. The points of as many cells from `later` on, if any, are fetched between the loads.
template <int C, class V, class Cell>
MC_INLINE bool gather(Points points, Cell cell, int nodes, V* node, bool adjacent = false,
                      const long long* later = nullptr) {
  typedef decltype(+node[0][0]) T;
  constexpr int N = sizeof(V) / sizeof(T);
  if (__builtin_expect(!are_inner<N>(points, cell, nodes, adjacent), 0)) {
    const long long* cells[N];
    for (int lane = 0; lane < N; ++lane) cells[lane] = cell(lane);
    return gather_singly<C, N>(points, cells, nodes, (T*)node);
  }
  const long long bytes = 8 * points.stride;
  MC_EACH_OF(half, N / kLanes) {
    const long long* own[kLanes];
    MC_EACH_OF(lane, kLanes) own[lane] = cell(half * kLanes + lane);
    Lanes origin[C] = {};
    _Pragma("GCC unroll 10") for (int n = 0; n < nodes; ++n) {
      if (later) {
        MC_EACH_OF(i, kLanes) {
          const unsigned long long offset = later[(half * nodes + n) * kLanes + i] * (0ull + bytes);
          // A load may straddle two lines.
          prefetch(points.first, offset);
          prefetch(points.first, offset + (C == 2 ? 15 : 31));
        }
      }
      Lanes value[C] = {};
      load_points(
          [&](int lane) {
            return (const double*)((const char*)points.first + own[lane][n] * bytes);
          },
          value);
      MC_EACH_OF(c, C) {
        if (n == 0) origin[c] = value[c];
        put(n ? value[c] - origin[c] : Lanes{}, node[C * n + c], half);
      }
    }
  }
  return true;
}

// The same for the elements from `first` on, of `count`. Lanes past the end repeat the last one.
template <int C>
MC_INLINE bool gather_from(Points points, const long long* cells, long long first, long long count,
                           int nodes, Lanes* node, bool fetch_points) {
  const auto cell = [&](int lane) {
    return cells + (first + lane < count ? first + lane : count - 1) * nodes;
  };
  const bool ahead = fetch_points && first + kAhead + kLanes <= count;
  return gather<C>(points, cell, nodes, node, first + kLanes <= count,
                   ahead ? cell(0) + kAhead * nodes : nullptr);
}

// Whether the elements from `first` on seem to jump about among more points than the cache holds.
inline bool is_scattered(Points points, const long long* cells, long long first, long long count,
                         int nodes) {
  constexpr int kSample = 16;
  if (points.count < 1 << 15 || first + kSample >= count) return false;
  const long long* cell = cells + first * nodes;
  int jumps = 0;
  for (int i = 0; i < kSample; ++i, cell += nodes) {
    jumps += fabs(double(cell[nodes]) - double(cell[0])) * 64 > double(points.count);
  }
  return jumps > kSample / 2;
}

}  // namespace
