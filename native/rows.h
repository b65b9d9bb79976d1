// The rows of a job that are still open: how a pass reads their nodes, stores what it proves and
// hands on the rest. For lanes.cpp, after the kernels.

// The elements of a stretch of the job that no pass has finished yet, in order. The last one is
// repeated to fill a group.
struct Rows {
  static constexpr int kStretch = 1024;
  int count = 0;
  bool fetch_points = false;  // ahead of their use
  int row[kStretch + 2 * kLanes];

  // They are never far out of order.
  void sort() {
    for (int i = 1; i < count; ++i) {
      const int own = row[i];
      int place = i;
      for (; place && row[place - 1] > own; --place) row[place] = row[place - 1];
      row[place] = own;
    }
  }
};

// In place of a group's open lanes, if a cell names a point that is not there.
constexpr unsigned kBroken = ~0u;

// Gives `attempt` the rows N at a time, and keeps those whose bits it returns. It is stopped once
// it has left more than `eighths` / 8 of them, since then it costs more than it saves.
template <int N, class Attempt>
MC_FN void sift(const Job& job, Rows& rows, int eighths, Attempt attempt) {
  const int count = rows.count;
  for (int i = 0; count && i < N; ++i) rows.row[count + i] = rows.row[count - 1];
  int seen = 0, kept = 0;
  for (; seen < count && 8 * (kept - N) < eighths * seen + N; seen += N) {
    const unsigned used = (1u << lesser(N, count - seen)) - 1;
    const unsigned open = attempt(rows.row + seen, used);
    if (open == kBroken) {
      ++job.counters[kMissing];
      rows.count = 0;
      return;
    }
    kept += compress<N>(rows.row + seen, open & used, rows.row + kept);
  }
  const int unseen = greater(count - seen, 0);
  memmove(rows.row + kept, rows.row + seen, unseen * sizeof(int));
  rows.count = kept + unseen;
}

template <int N>
MC_FN bool is_whole_run(const int* row, unsigned lanes) {
  return lanes == (1u << N) - 1 && row[N - 1] - row[0] == N - 1;
}

// In a whole run the other `lanes` are marked unsettled, which spares a branch that is hard to
// guess.
template <int N>
MC_FN void mark_valid(const Job& job, const int* row, unsigned lanes, unsigned valid) {
  if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && is_whole_run<N>(row, lanes)) {
    static_assert(kValid == 0);
    MC_UNROLL for (int i = 0; i < N; i += 4) {
      const unsigned bytes = ((~valid >> i & 15) * 0x204081 & 0x1010101) * kUnsettled;
      memcpy(job.status + row[0] + i, &bytes, lesser(N, 4));
    }
  } else {
    for (; valid; valid &= valid - 1) job.status[row[__builtin_ctz(valid)]] = kValid;
  }
}

// Stores the results of those `lanes` that the range finishes, and returns the others.
MC_FN unsigned store_finished(const Job& job, const int* row, unsigned lanes,
                              const Range<Lanes>& range) {
  const Intervals<Lanes> j = widen(range);
  const unsigned finished = lanes & lanes_where(is_finished(j, job.tolerance));
  mark_valid<kLanes>(job, row, lanes, finished);
  if (job.tolerance > 0) {
    const Lanes ratio = valid_ratio(j);
    if (is_whole_run<kLanes>(row, lanes)) {
      // The open lanes are written again when they are decided.
      store_pairs(job.j_min + 2 * row[0], j.min_low, j.min_high);
      store_pairs(job.j_max + 2 * row[0], j.max_low, j.max_high);
      memcpy(job.ratio + row[0], &ratio, sizeof ratio);
    } else {
      for (unsigned rest = finished; rest; rest &= rest - 1) {
        const int i = __builtin_ctz(rest);
        job.store(row[i], kValid, {j.min_low[i], j.min_high[i], j.max_low[i], j.max_high[i]},
                  ratio[i]);
      }
    }
  }
  return lanes & ~finished;
}

// Into the second-level cache. The address need not exist.
MC_FN void prefetch(const void* base, unsigned long long bytes) {
  __builtin_prefetch((const void*)((unsigned long long)base + bytes), 0, 2);
}

template <int C>
MC_FN bool gather(const Job& job, const Rows& rows, const int* row, unsigned lanes, int nodes,
                  Lanes* node) {
  const Index* cell[kLanes];
  MC_UNROLL for (int lane = 0; lane < kLanes; ++lane) {
    cell[lane] = job.cells + Index(row[lane]) * nodes;
  }
  const bool adjacent = is_whole_run<kLanes>(row, lanes);
  if (adjacent) {
    // The processor does not fetch the cells early enough by itself.
    for (int n = 0; n < nodes; ++n) prefetch(cell[0], 8 * (64 * nodes + n * kLanes));
    constexpr int kAhead = 32;
    if (rows.fetch_points && row[kLanes - 1] + kAhead < job.count) {
      const Index* later = cell[0] + kAhead * nodes;
      for (int n = 0; n < nodes; ++n) {
        MC_UNROLL for (int i = 0; i < kLanes; ++i)
            prefetch(job.points, later[n * kLanes + i] * (8ull * job.point_stride));
      }
    }
  }
  return gather<C>({job.points, job.point_count, job.point_stride}, cell, nodes, node, adjacent);
}

// Whether the elements from `first` on seem to jump about among more points than the cache holds.
bool is_scattered(const Job& job, int first, int nodes) {
  constexpr int kSample = 16;
  if (job.point_count < 1 << 15 || first + kSample >= job.count) return false;
  const Index* cell = job.cells + Index(first) * nodes;
  int jumps = 0;
  for (int i = 0; i < kSample; ++i, cell += nodes) {
    jumps += fabs(double(cell[nodes]) - double(cell[0])) * 64 > double(job.point_count);
  }
  return jumps > kSample / 2;
}
