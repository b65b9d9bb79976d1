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

// Stores the results of those `lanes` that the intervals finish, and returns the others.
MC_FN unsigned store_finished(const Job& job, const int* row, unsigned lanes,
                              const Intervals<Lanes>& j) {
  const unsigned finished = lanes & lanes_where(is_finished(j, job.tolerance));
  mark_valid<kLanes>(job, row, lanes, finished);
  if (job.tolerance > 0) {
    const Lanes ratio = valid_ratio(j);
    if (is_whole_run<kLanes>(row, lanes)) {
      MC_UNROLL for (int i = 0; i < 2 * kLanes; i += 8) {
        prefetch(job.j_min, 8 * (2 * (row[0] + kAhead) + i));
        prefetch(job.j_max, 8 * (2 * (row[0] + kAhead) + i));
      }
      prefetch(job.ratio, 8 * (row[0] + kAhead));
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

MC_FN Points points_of(const Job& job) { return {job.points, job.point_count, job.point_stride}; }

template <int C, class V>
MC_FN bool gather(const Job& job, const Rows& rows, const int* row, unsigned lanes, int nodes,
                  V* node) {
  constexpr int N = sizeof(V) / sizeof(node[0][0]);
  const auto cell = [&](int lane) { return job.cells + Index(row[lane]) * nodes; };
  const bool adjacent = is_whole_run<N>(row, lanes);
  const Index* later = nullptr;
  if (adjacent) {
    // The processor does not fetch the cells early enough by itself.
    for (int i = 0; i < N * nodes; i += 8) prefetch(cell(0), 8 * (4 * kAhead * nodes + i));
    if (rows.fetch_points && row[N - 1] + kAhead < job.count) later = cell(0) + kAhead * nodes;
  }
  return gather<C>(points_of(job), cell, nodes, node, adjacent, later);
}
