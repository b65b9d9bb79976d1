// Vectors with one element in each lane, for a file that is compiled with MC_LANES defined. Include
// it before the kernels. All has internal linkage, so that the linker cannot give one build
// another's instructions.
#pragma once

#include <math.h>
#include <string.h>
#ifdef __SSE2__
#include <immintrin.h>
#endif

#define MC_INLINE inline __attribute__((always_inline))

namespace {

constexpr int kLanes = MC_LANES;
typedef double Lanes __attribute__((vector_size(8 * kLanes)));
typedef long long Bits __attribute__((vector_size(8 * kLanes)));
// Twice as many lanes, in single precision.
typedef float Singles __attribute__((vector_size(8 * kLanes)));
typedef int SingleBits __attribute__((vector_size(8 * kLanes)));

MC_INLINE Lanes magnitude(Lanes x) { return Lanes(Bits(x) & 0x7fffffffffffffffLL); }
MC_INLINE Singles magnitude(Singles x) { return Singles(SingleBits(x) & 0x7fffffff); }

MC_INLINE Lanes root(Lanes x) {
  for (int lane = 0; lane < kLanes; ++lane) x[lane] = sqrt(x[lane]);
  return x;
}

#ifdef __AVX512DQ__
MC_INLINE Lanes greater_magnitude(Lanes a, Lanes b) { return _mm512_range_pd(a, b, 0b1011); }
MC_INLINE Singles greater_magnitude(Singles a, Singles b) { return _mm512_range_ps(a, b, 0b1011); }
#endif

// Bit i is set if a comparison holds in lane i.
template <class Comparison>
MC_INLINE unsigned lanes_where(Comparison holds) {
  constexpr bool kWide = sizeof holds[0] == 8;
#if defined(__AVX512DQ__)
  return kWide ? _mm512_movepi64_mask(__m512i(holds)) : _mm512_movepi32_mask(__m512i(holds));
#elif defined(__AVX2__)
  return kWide ? _mm256_movemask_pd(__m256d(holds)) : _mm256_movemask_ps(__m256(holds));
#else
  unsigned bits = 0;
  for (int lane = 0; lane < (kWide ? 1 : 2) * kLanes; ++lane) bits |= (holds[lane] & 1) << lane;
  return bits;
#endif
}

MC_INLINE Singles to_singles(Lanes first, Lanes second) {
#if defined(__AVX512DQ__)
  return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_maskz_cvtpd_ps(0xff, first)),
                            _mm512_maskz_cvtpd_ps(0xff, second), 1);
#elif defined(__AVX2__)
  return _mm256_set_m128(_mm256_cvtpd_ps(second), _mm256_cvtpd_ps(first));
#else
  return Singles{float(first[0]), float(first[1]), float(second[0]), float(second[1])};
#endif
}

// The coordinates of one point for each lane. Nothing past a point's last coordinate is read.
template <int C>
MC_INLINE void load_points(const double* const (&point)[kLanes], Lanes (&out)[C]) {
#ifdef __AVX2__
  __m256d four[kLanes / 4][3];
  _Pragma("GCC unroll 2") for (int part = 0; part < kLanes / 4; ++part) {
    const double* const* p = point + 4 * part;
    const __m256d even = _mm256_loadu2_m128d(p[2], p[0]), odd = _mm256_loadu2_m128d(p[3], p[1]);
    four[part][0] = _mm256_unpacklo_pd(even, odd);
    four[part][1] = _mm256_unpackhi_pd(even, odd);
    if constexpr (C == 3) {
      four[part][2] = _mm256_unpackhi_pd(_mm256_loadu2_m128d(p[2] + 1, p[0] + 1),
                                         _mm256_loadu2_m128d(p[3] + 1, p[1] + 1));
    }
  }
  _Pragma("GCC unroll 3") for (int c = 0; c < C; ++c) {
#ifdef __AVX512DQ__
    out[c] = _mm512_maskz_insertf64x4(0xff, _mm512_castpd256_pd512(four[0][c]), four[1][c], 1);
#else
    out[c] = four[0][c];
#endif
  }
#else
  for (int c = 0; c < C; ++c) {
    for (int lane = 0; lane < kLanes; ++lane) out[c][lane] = point[lane][c];
  }
#endif
}

struct Points {
  const double* first;
  long long count, stride;
};

// Writes the nodes of one cell for each lane, [nodes][C], translated to the first node. False if a
// cell names a point that is not there.
template <int C>
MC_INLINE bool gather(Points points, const long long* const (&cell)[kLanes], int nodes,
                      Lanes* node) {
  Lanes origin[C] = {};
  _Pragma("GCC unroll 10") for (int n = 0; n < nodes; ++n) {
    const double* point[kLanes];
    _Pragma("GCC unroll 8") for (int lane = 0; lane < kLanes; ++lane) {
      const unsigned long long index = cell[lane][n];
      if (__builtin_expect(index >= (unsigned long long)points.count, 0)) return false;
      point[lane] = points.first + (long long)index * points.stride;
    }
    Lanes value[C];
    load_points(point, value);
    _Pragma("GCC unroll 3") for (int c = 0; c < C; ++c) {
      if (n == 0) origin[c] = value[c];
      node[C * n + c] = value[c] - origin[c];
    }
  }
  return true;
}

// Stores first[0], second[0], first[1], second[1], ...
MC_INLINE void store_pairs(double* to, Lanes first, Lanes second) {
#if defined(__AVX512DQ__)
  _mm512_storeu_pd(to, _mm512_permutex2var_pd(first, __m512i{0, 8, 1, 9, 2, 10, 3, 11}, second));
  _mm512_storeu_pd(to + 8,
                   _mm512_permutex2var_pd(first, __m512i{4, 12, 5, 13, 6, 14, 7, 15}, second));
#elif defined(__AVX2__)
  _mm256_storeu2_m128d(to + 4, to, _mm256_unpacklo_pd(first, second));
  _mm256_storeu2_m128d(to + 6, to + 2, _mm256_unpackhi_pd(first, second));
#else
  for (int lane = 0; lane < kLanes; ++lane)
    to[2 * lane] = first[lane], to[2 * lane + 1] = second[lane];
#endif
}

}  // namespace
