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

// These mean what the templates in the prelude do, of which GCC makes a comparison and a blend.
#ifdef __AVX2__
MC_INLINE __v8sf lesser(__v8sf a, __v8sf b) { return _mm256_min_ps(a, b); }
MC_INLINE __v8sf greater(__v8sf a, __v8sf b) { return _mm256_max_ps(a, b); }
MC_INLINE __v4df lesser(__v4df a, __v4df b) { return _mm256_min_pd(a, b); }
MC_INLINE __v4df greater(__v4df a, __v4df b) { return _mm256_max_pd(a, b); }
#endif
#ifdef __AVX512DQ__
MC_INLINE Lanes lesser(Lanes a, Lanes b) { return _mm512_maskz_min_pd(0xff, a, b); }
MC_INLINE Lanes greater(Lanes a, Lanes b) { return _mm512_maskz_max_pd(0xff, a, b); }
MC_INLINE Singles lesser(Singles a, Singles b) { return _mm512_maskz_min_ps(0xffff, a, b); }
MC_INLINE Singles greater(Singles a, Singles b) { return _mm512_maskz_max_ps(0xffff, a, b); }
MC_INLINE Lanes greater_magnitude(Lanes a, Lanes b) { return _mm512_range_pd(a, b, 0b1011); }
MC_INLINE Singles greater_magnitude(Singles a, Singles b) { return _mm512_range_ps(a, b, 0b1011); }
#endif

// Bit i is set if a comparison holds in lane i.
template <class Comparison>
MC_INLINE unsigned lanes_where(Comparison holds) {
  [[maybe_unused]] constexpr bool kWide = sizeof holds[0] == 8;
#ifdef __AVX512DQ__
  if constexpr (sizeof holds == 64) {
    return kWide ? _mm512_movepi64_mask(__m512i(holds)) : _mm512_movepi32_mask(__m512i(holds));
  }
#endif
#ifdef __AVX2__
  if constexpr (sizeof holds == 32) {
    return kWide ? _mm256_movemask_pd(__m256d(holds)) : _mm256_movemask_ps(__m256(holds));
  }
#endif
  unsigned bits = 0;
  for (unsigned lane = 0; lane < sizeof holds / sizeof holds[0]; ++lane)
    bits |= (holds[lane] & 1) << lane;
  return bits;
}

// Copies those of N values whose bits are set, and counts them. `to` may overlap, but not lie
// after, `from`; no value past the N is written.
template <int N>
MC_INLINE int compress(const int* from, unsigned bits, int* to) {
#ifdef __AVX512DQ__
  constexpr __mmask16 kAll = (1 << N) - 1;
  const __m512i kept = _mm512_maskz_compress_epi32(bits, _mm512_maskz_loadu_epi32(kAll, from));
  memcpy(to, &kept, N * sizeof(int));
  return __builtin_popcount(bits);
#else
  int count = 0;
  _Pragma("GCC unroll 8") for (int i = 0; i < N; ++i) {
    to[count] = from[i];
    count += bits >> i & 1;
  }
  return count;
#endif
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
