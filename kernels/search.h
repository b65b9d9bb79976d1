// Depth-first branch and bound for the minimum of one polynomial in Bernstein form.
//
// A patch is the polynomial on a part of a face of the cell; meshcert/proof/faces.py explains
// why faces suffice and builds the tables. Every thread of a team takes the same decisions.

// The layout that meshcert/proof/plan.py writes. Offsets count from plan.faces().
struct Face {
  int size, corner_count, cut_count;
  int support;  // [size] the mask of the smallest face that holds each coefficient
  int corners;  // [corner_count]
  int cuts;     // [cut_count] of Cut
  int rows_on;  // [mask] offsets of the lists of coefficients on each smaller face
};

struct Cut {
  int near, far;
  int neighbours;  // [size] of (before, after, lean)
  int lines;       // groups of (length, count, [count][length]), ended by 0
};

// When a search may stop. The interval must be no wider than tolerance * scale, if that is
// positive. It must also clear zero by `error`, or else lie above `shallow` or reach below `deep`.
struct Goal {
  double error, tolerance, scale, shallow, deep;
  bool wants_place;

  // The level below which a coefficient needs more work. It is never above `best`.
  MC_FN double cutoff(double best) const {
    double level = best > error ? 2 * error : best >= deep ? shallow : -infinity();
    if (tolerance > 0) {
      level =
          greater(level, best - tolerance * greater(scale, magnitude(best) - error) + 3 * error);
    }
    return lesser(level, best - error);
  }
};

// low <= minimum <= high but for rounding. Where `high` is not clearly positive, it is the value at
// `at`.
struct Minimum {
  double low, high, at[3];
  int splits;
};

// De Casteljau at the midpoint of `count` lines; N is their length, or 0 to take `length`.
template <int N, class V, class Team>
MC_FN void bisect_lines(int length, int count, const int* lines, V* near, V* far, Team team) {
  const int n = N ? N : length;
  MC_EACH(line, count) {
    const int* at = lines + line * n;
    V level[N ? N : kLongestLine];
    if constexpr (N > 0) {
      // Halving is exact, so it can wait until a value is stored.
      typename Scalar<V>::Type scale = 1;
      MC_UNROLL for (int i = 0; i < N; ++i) level[i] = near[at[i]];
      MC_UNROLL for (int step = 0; step < N; ++step) {
        near[at[step]] = level[0] * scale;
        far[at[N - 1 - step]] = level[N - 1 - step] * scale;
        MC_UNROLL for (int i = 0; i < N - 1 - step; ++i) level[i] += level[i + 1];
        scale *= 0.5f;
      }
    } else {
      for (int i = 0; i < n; ++i) level[i] = near[at[i]];
      for (int step = 0; step < n; ++step) {
        near[at[step]] = level[0];
        far[at[n - 1 - step]] = level[n - 1 - step];
        for (int i = 0; i < n - 1 - step; ++i) level[i] = (level[i] + level[i + 1]) * 0.5f;
      }
    }
  }
}

// Replaces `near` by its half at the cut's near vertex, and writes the other half to `far`.
template <class V, class Team>
MC_FN void bisect(const int* groups, V* near, V* far, Team team) {
  while (const int length = groups[0]) {
    const int count = groups[1];
    switch (length) {
#define MC_CASE(N)                                               \
  case N:                                                        \
    bisect_lines<N>(length, count, groups + 2, near, far, team); \
    break
      MC_CASE(1);
      MC_CASE(2);
      MC_CASE(3);
      MC_CASE(4);
      MC_CASE(5);
      MC_CASE(6);
      MC_CASE(7);
      MC_CASE(8);
      MC_CASE(9);
#undef MC_CASE
      default:
        bisect_lines<0>(length, count, groups + 2, near, far, team);
    }
    groups += 2 + length * count;
  }
  team.sync();
}

// The point of the cell that a corner of a patch is. Each move of `path` took one vertex to the
// middle of an edge.
MC_COLD void locate_corner(const Plan& plan, const unsigned char* path, int depth, int mask,
                           double* at) {
  double weight[8];
  for (int vertex = 0; vertex < 8; ++vertex) weight[vertex] = mask >> vertex & 1;
  while (depth--) weight[path[depth] >> 3] += weight[path[depth] & 7] *= 0.5;
  for (int axis = 0; axis < 3; ++axis) {
    at[axis] = axis < plan.dimension() ? weight[plan.axes()[axis]] : 0;
  }
}

// The mask of the smallest face that holds all values below `cutoff`. The others lower `rest`.
template <class Team>
MC_FN int survey(const double* values, const int* support, int size, double cutoff, double& rest,
                 Team team) {
  int mask = 0, first = team.rank();
  double least = rest;
#ifdef MC_LANES
  if (size >= 2 * kLanes) first = survey_lanes(values, support, size, cutoff, least, mask);
#endif
  for (int i = first; i < size; i += Team::kSize) {
    const bool below = values[i] < cutoff;
    mask |= support[i] & -int(below);
    least = lesser(least, below ? infinity() : values[i]);
  }
  rest = team.least(least);
  return team.join_bits(mask);
}

template <class Team>
MC_FN int find_least(const double* values, int size, Team team) {
#ifdef MC_LANES
  if (size >= 4 * kLanes) return find_least_lanes(values, size);
#endif
  double least = infinity();
  int lowest = size;
  MC_EACH(i, size) {
    lowest = values[i] < least ? i : lowest;
    least = lesser(values[i], least);
  }
  return team.least(team.least(least) == least ? lowest : size);
}

// If the low coefficients lie on an edge along which the polynomial is quadratic, takes that edge's
// minimum from its closed form. That rounds less than eight bisections may. A minimum that could
// be a witness is left to bisection, whose points are exact.
MC_FN bool solve_quadratic_edge(const int* faces, int patch_mask, int mask, const double* values,
                                Goal goal, int depth, Minimum& found) {
  const Face* edge = (const Face*)(faces + faces[mask]);
  if (edge->size != 3 || goal.tolerance <= 0 || depth > kMaxDepth - 8) return false;
  const int* rows = faces + faces[((const Face*)(faces + faces[patch_mask]))->rows_on + mask];
  const double middle = values[rows[1]], a = values[rows[0]] - middle, b = values[rows[2]] - middle;
  const double least = middle + a * (b / (a + b));
  if (goal.wants_place && least <= 2 * goal.error) return false;
  found.low = lesser(found.low, least);
  found.high = lesser(found.high, least);
  return true;
}

struct Patch {
  int offset, top;  // where it lies in the arena, and where the free part begins
  unsigned char mask, depth, move;
};

// How far a search may go, the patches that wait, and the moves that led to the present one. A team
// has one, which its first thread writes. The teams of a GPU keep theirs off the stack.
template <class Team>
struct Trail {
  static constexpr int kDepth = kMaxDepth, kSplits = kMaxSplits;
  Patch pending[kDepth];
  unsigned char path[kDepth + 1];
  MC_FN explicit Trail(Team) {}
};

// The polynomial stands at the start of `arena`, which is plan.arena_size() long and is used up.
template <class Team>
MC_COLD Minimum minimise(const Plan& plan, double* arena, Goal goal, Team team) {
  Trail<Team> trail(team);
  int waiting = 0;
  const int* faces = plan.faces();
  Patch patch = {0, plan.coefficients(), (unsigned char)plan.cell_mask(), 0, 0};
  Minimum found = {infinity(), infinity(), {0, 0, 0}, 0};
  bool new_corners = true;

  for (;;) {
    const Face* face = (const Face*)(faces + faces[patch.mask]);
    double* values = arena + patch.offset;
    const int* support = faces + face->support;
    if (new_corners) {
      const int* corners = faces + face->corners;
      double best = found.high;
      for (int i = 0; i < face->corner_count; ++i) best = lesser(best, values[corners[i]]);
      if (goal.wants_place && best < found.high && best <= goal.error) {
        while (values[*corners] != best) ++corners;
        locate_corner(plan, trail.path + 1, patch.depth, support[*corners], found.at);
      }
      found.high = best;
    }
    const double cutoff = goal.cutoff(found.high);

    const int mask = survey(values, support, face->size, cutoff, found.low, team);
    if (mask && !solve_quadratic_edge(faces, patch.mask, mask, values, goal, patch.depth, found)) {
      if (found.splits < Trail<Team>::kSplits && patch.depth < Trail<Team>::kDepth &&
          patch.top + 2 * face->size <= plan.arena_size()) {
        if (mask != patch.mask) {
          const int* rows = faces + faces[face->rows_on + mask];
          face = (const Face*)(faces + faces[mask]);
          double* narrowed = arena + patch.top;
          MC_EACH(i, face->size) narrowed[i] = values[rows[i]];
          team.sync();
          values = narrowed;
          patch.offset = patch.top;
          patch.top += face->size;
          patch.mask = mask;
        }

        // Cut where the polynomial bends most at its least coefficient, which is not a corner.
        const int lowest = find_least(values, face->size, team);
        const Cut *cuts = (const Cut*)(faces + face->cuts), *cut = cuts;
        double most = -infinity();
        for (int i = 0; i < face->cut_count && face->cut_count > 1; ++i) {
          const int* around = faces + cuts[i].neighbours + 3 * lowest;
          const double bend = around[0] < 0 ? -infinity() : values[around[0]] + values[around[1]];
          cut = bend > most ? cuts + i : cut;
          most = greater(bend, most);
        }
        const int* around = faces + cut->neighbours + 3 * lowest;
        const bool near_first = around[2] ? around[2] > 0 : values[around[0]] < values[around[1]];
        team.sync();
        bisect(faces + cut->lines, values, arena + patch.top, team);
        ++found.splits;

        const int far_offset = patch.top;
        patch.top += face->size;
        ++patch.depth;
        Patch later = patch;
        const int near_move = cut->near << 3 | cut->far, far_move = cut->far << 3 | cut->near;
        later.offset = near_first ? far_offset : patch.offset;
        later.move = near_first ? far_move : near_move;
        patch.offset = near_first ? patch.offset : far_offset;
        if (team.rank() == 0) {
          trail.pending[waiting] = later;
          trail.path[patch.depth] = near_first ? near_move : far_move;
        }
        team.sync();
        ++waiting;
        new_corners = true;
        continue;
      }
      found.low = lesser(found.low, values[find_least(values, face->size, team)]);
    }
    team.sync();
    if (!waiting) break;
    patch = trail.pending[--waiting];
    if (team.rank() == 0) trail.path[patch.depth] = patch.move;
    // Its corners are those of its parent and of its twin.
    new_corners = false;
  }
  return found;
}

// Searches sign * source[0], sign * source[stride], ...
template <class Team>
MC_FN Minimum minimise(const Plan& plan, const double* source, int stride, double sign,
                       double* arena, Goal goal, Team team) {
  MC_EACH(i, plan.coefficients()) arena[i] = sign * source[i * stride];
  team.sync();
  return minimise(plan, arena, goal, team);
}
