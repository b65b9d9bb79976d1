// From intervals for min J and max J to a status and a ratio, and where they are written.

template <class V>
struct Intervals {
  V min_low, min_high, max_low, max_high;

  // The ends of an interval for max|J|.
  MC_FN V largest_low() const { return greater(greater(-min_high, max_low), V{}); }
  MC_FN V largest_high() const { return greater(-min_low, max_high); }
};

template <class V>
MC_FN Intervals<V> widen(const Range<V>& range) {
  return {range.low - range.error, range.corner_low + range.error, range.corner_high - range.error,
          range.high + range.error};
}

// Whether the element is valid, and its intervals narrow enough, without subdivision.
template <class V>
MC_FN auto is_finished(const Intervals<V>& j, double tolerance) {
  const V excess = greater(j.min_high - j.min_low, j.max_high - j.max_low) - tolerance * j.max_low;
  return (j.min_low > 0.0) & ((tolerance > 0 ? excess : V{}) <= 0.0);
}

MC_FN int classify(const Intervals<double>& j) {
  if (j.min_low > 0) return kValid;
  if (j.min_high <= 0 && j.min_low >= -kDegenerateDepth * (1 - kMargin) * j.largest_low()) {
    return kDegenerate;
  }
  if (j.min_high < -kDegenerateDepth * (1 + kMargin) * j.largest_high()) {
    if (j.max_low > 0) return kTangled;
    if (j.max_high <= 0) return kInverted;
  }
  return kUnsettled;
}

// A lower bound of min J / max|J| for a valid element.
template <class V>
MC_FN V valid_ratio(const Intervals<V>& j) {
  return j.min_low / j.max_high * (1 - 0x1p-51);
}

MC_FN double ratio_bound(const Intervals<double>& j) {
  if (j.min_low >= 0) return j.min_low > 0 ? valid_ratio(j) : 0;
  return greater(j.min_low / j.largest_low() * (1 + 0x1p-51), -1.0);
}

// FINDING of meshcert/proof/batch.py.
struct Finding {
  Index row;
  double at[3], jacobian, severity;
};

// Elements of one type, and where their results go. A tolerance of 0 asks for verdicts only.
struct Job {
  const double* points;  // [point_count][point_stride], of which the first C count
  Index point_count, point_stride;
  const Index* cells;  // [count][nodes]
  Index count;
  double tolerance;
  unsigned char* status;  // [count]
  double* j_min;          // [count][2]
  double* j_max;          // [count][2]
  double* ratio;          // [count]
  Finding* findings;      // [count] at most
  int* counters;          // by Counter

  MC_FN void store(Index row, int verdict, const Intervals<double>& j, double bound) const {
    status[row] = verdict;
    if (tolerance > 0) {
      j_min[2 * row] = j.min_low;
      j_min[2 * row + 1] = j.min_high;
      j_max[2 * row] = j.max_low;
      j_max[2 * row + 1] = j.max_high;
      ratio[row] = bound;
    }
  }
};
