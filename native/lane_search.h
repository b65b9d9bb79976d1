// The search of kernels/search.h, for many elements at once. docs/method.md describes it.
//
// Each search is depth first and has one patch in flight, which waits in a block with patches of
// the same shape from other searches. A full block is bisected and surveyed one patch a lane. So
// what a search finds does not depend on the others. It only narrows intervals: an element that
// they do not settle is handed back, for `decide`.

// The layout that meshcert/proof/patch_shapes.py writes. Offsets count from plan.patch_shapes().
struct Cell {
  int shape;      // 0 if the type has no such search
  int exponents;  // [coefficients][6] of the barycentric coordinates
  int degree;     // the largest of them
};

struct Shape {
  int size, is_edge, corner_count;
  int corners;  // [corner_count]
  int support;  // [size] the mask of the smallest face that holds each coefficient
  int inner;    // the others than corners, in groups of (support, count, [count]), ended by 0
  int lines;    // as in Cut, from vertex 0 to vertex 1
  int cut_count, bend_count;
  int bends;  // [size][bend_count] of (cut, before, after): the cuts along which a coefficient has
              // neighbours
  int moves;  // [mask][cut_count] offsets of Move
};

// From a shape to one of its faces, renumbered for a cut. Four times the rows to copy follow,
// padded to a multiple of four.
struct Move {
  int target;
  int size, pool;  // as the target has them
  int fixed;       // the mask of the vertices of the factors that the face has lost
  int vertex[6];   // which each of the target's vertices was
};

// A block has as many lanes as fit 256 bits. Wider ones would push each other out of the cache.
constexpr int kWidth = kLanes > 2 ? 8 : 4;
typedef float Floats __attribute__((vector_size(4 * kWidth)));
typedef int Flags __attribute__((vector_size(4 * kWidth)));

class LaneSearch {
 public:
  // `memory` is as long as `lane_search_size` in meshcert/backends/cpu.py says. Elements that stay
  // unsettled are added to `left`.
  LaneSearch(const Plan& plan, const Job& job, double* memory, Rows& left)
      : plan(plan),
        job(job),
        table(plan.patch_shapes()),
        cell(*(const Cell*)(table + 1)),
        left(left),
        spare((Floats*)memory) {
    const int size = cell.shape ? (plan.coefficients() + 3) / 4 * 4 : 0;
    for (int i = 0; i < kBlocks; ++i) block_store[i].value = spare + (i + 2) * size;
    float* stacks = (float*)(spare + (kBlocks + 2) * size);
    for (int i = 0; i < kLaneSearches; ++i) search_store[i].stack = stacks + i * kLaneStack * size;
    double* copies = (double*)(stacks + kLaneSearches * kLaneStack * size);
    for (int i = 0; i < kLaneSearches; ++i) search_store[i].coefficient = copies + i * size;
    blocks.fill(block_store), searches.fill(search_store);
  }

  // Takes over those `lanes` of a group that it can, and returns the others.
  MC_COLD unsigned start(const int* row, unsigned lanes, const Lanes* coefficient,
                         const Range<Lanes>& range) {
    if (!cell.shape) return lanes;
    const Intervals<Lanes> j = widen(range);
    const Lanes unit = j.largest_high(), scale = 1.0 / unit;
    const Lanes error = range.error + plan.subdivision_error() * kErrorGrowth * unit;
    const Lanes gap = job.tolerance > 0 ? job.tolerance * j.largest_low() - 3.0 * error : error;
    // A corner that may be zero, and a tolerance near the rounding error, need `decide`.
    const unsigned taken =
        lanes & lanes_where((gap >= error) & (magnitude(range.corner_low) > error));
    const Floats small_gap = narrow(gap * scale), least = narrow(range.corner_low * scale);
    const Floats most = narrow(range.corner_high * -scale);
    const unsigned low = taken & lanes_where(narrow(range.low * scale) < cutoff(least, small_gap));
    const unsigned high =
        job.tolerance > 0 ? taken & lanes_where(narrow(range.high * -scale) < most - small_gap) : 0;

    if (!taken) return lanes;
    if (group_count == kGroups) finish();
    Group& group = groups[group_count++];
    memcpy(group.row, row, sizeof group.row);
    group.taken = taken, group.failed = 0;
    group.j = j, group.unit = unit, group.error = error, group.jacobian = range.corner_low;
    group.low[0] = group.low[1] = Floats{} - kNever;
    group.best[0] = group.best[1] = Floats{} + kNever;
    for (unsigned rest = taken & lanes_where(range.corner_low < 0); rest; rest &= rest - 1) {
      const int i = __builtin_ctz(rest);
      int corner = 0;
      while (coefficient[plan.corners()[corner]][i] > range.corner_low[i]) ++corner;
      memcpy(group.at[i], plan.corner_at() + 3 * corner, sizeof group.at[i]);
    }
    if (low | high) {
      // J and -J are surveyed together. Where -J is not needed, J stands in for it.
      const Shape& whole = *(const Shape*)(table + cell.shape);
      Floats* const value[2] = {spare, spare + (high ? whole.size : 0)};
      const auto convert = [&](Index row) MC_ALWAYS {
        const Floats scaled = narrow(coefficient[row] * scale);
        value[1][row] = -scaled, value[0][row] = scaled;
        return Pair{{scaled, -scaled}};
      };
      for (int i = 0; i < whole.corner_count; ++i) convert(table[whole.corners + i]);
      Survey found[2];
      survey_blocks(whole, convert, {cutoff(least, small_gap), cutoff(most, small_gap)}, found);
      Search* owner[kWidth];
      begin(group, low, kMinimum, found[0].rest, least, small_gap, owner);
      if (const unsigned negative = low & lanes_where(range.low < 0))
        keep(owner, negative, coefficient);
      descend(owner, low, whole, {value[0], value[0]}, Flags{} + int(kWhole), found[0]);
      begin(group, high, kMaximum, found[1].rest, most, small_gap, owner);
      descend(owner, high, whole, {value[1], value[1]}, Flags{} + int(kWhole), found[1]);
      run_full_blocks();
    }
    return lanes & ~taken;
  }

  // Ends all searches. The largest shapes go first, since they fill the blocks of the others.
  MC_COLD void finish() {
    for (;;) {
      Block** largest = nullptr;
      for (Block*& block : filling) {
        if (block && (!largest || block->shape->size > (*largest)->shape->size)) largest = &block;
      }
      if (!largest) break;
      full.give(*largest);
      *largest = nullptr;
      run_full_blocks();
    }
    for (int i = 0; i < group_count; ++i) conclude(groups[i]);
    group_count = 0;
  }

 private:
  // A patch lies at most kSteps + kEdgeSteps bisections deep.
  static constexpr int kSteps = 32, kEdgeSteps = 12, kSplits = 512, kWaiting = 24;
  static constexpr int kBlocks = kLaneBlocks, kGroups = 512 / kLanes, kTag = (1 << kRowBits) - 1;
  static constexpr double kErrorGrowth = 0x1p29 * (kSteps + kEdgeSteps + 2) / kMaxDepth;
  static constexpr float kNever = __builtin_inff();
  static_assert(kLaneSearches >= (kMaxShapes + 2) * kWidth && kBlocks >= 2 * kMaxShapes + 2);

  enum Extreme { kMinimum, kMaximum };

  // The elements of one call of `start`. Their searches take the coefficients over `unit`, in
  // single precision, and leave an interval [low, best] for the minimum of J and for that of -J.
  struct Group {
    Intervals<Lanes> j;
    Lanes unit, error;
    Floats low[2], best[2];
    int row[kLanes];
    unsigned taken, failed;
    // The witnesses, where J is negative.
    Lanes jacobian;
    double at[kLanes][3];
  };

  // How a patch came from the one before: which half it was, then the move.
  enum Half { kNear, kFar, kWhole };
  struct Step {
    const Move* move;
    Half half;
  };

  // A patch on a search's stack. One on an edge may be the part [start, start + width] of it.
  struct Waiting {
    Step step;
    int depth, offset;
    float least, start, width;
  };

  struct Search {
    Group* group;
    int lane;
    Extreme extreme;
    float best, low, gap;
    bool failed, has_witness;
    int depth, splits, waiting, top;
    // If `best` is a witness that is not noted yet: the depth of its patch, and its place there.
    int witness_depth;
    float witness[6];
    // A witness's value, in doubles, takes the coefficients and its barycentric coordinates.
    double *coefficient, weight[6];
    float* stack;
    Step path[kSteps];
    Waiting patch[kWaiting];
  };

  struct Block {
    Floats best, gap, start, width;
    Search* owner[kWidth];
    Floats* value;
    const Shape* shape;
    int count;
  };

  template <class T, int N>
  struct Pile {
    T* item[N];
    int count = 0;
    void give(T* one) { item[count++] = one; }
    T* take() { return item[--count]; }
    void fill(T* store) {
      while (count < N) give(store + N - 1 - count);
    }
  };

  // For each lane: the smallest face that holds all coefficients below the cutoff; the least
  // coefficient; one of the least, with its row in its last bits; and the least of the others.
  struct Survey {
    Flags mask;
    Floats least, tagged, rest;
  };

  struct Pair {
    Floats of[2];
  };

  const Plan plan;
  const Job job;
  const int* table;
  const Cell cell;
  Rows& left;
  Floats* spare;
  Block block_store[kBlocks] = {}, *filling[kMaxShapes] = {};
  Search search_store[kLaneSearches];
  Group groups[kGroups];
  int group_count = 0;
  Pile<Block, kBlocks> blocks, full;
  Pile<Search, kLaneSearches> searches;

  const Shape& target(const Move& move) const { return *(const Shape*)(table + move.target); }

  static MC_FN Floats narrow(Lanes x) {
    typedef float Part __attribute__((vector_size(4 * kLanes)));
    const Part part = __builtin_convertvector(x, Part);
    Floats all = {};
    MC_UNROLL for (int i = 0; i < kLanes; ++i) all[i] = part[i];
    return all;
  }

  static MC_FN Flags lane_numbers() {
    Flags numbers = {};
    MC_UNROLL for (int i = 0; i < kWidth; ++i) numbers[i] = i;
    return numbers;
  }

  // Lane i of the result is lane i ^ kBit.
  template <int kBit, class V>
  static MC_FN V swapped(V x) {
    V y = {};
    MC_UNROLL for (int i = 0; i < kWidth; ++i) y[i] = x[(i ^ kBit) % kWidth];
    return y;
  }

  static MC_FN Floats tag(Floats x, Flags row) {
#ifdef __AVX512VL__
    return Floats(
        _mm256_ternarylogic_epi32(__m256i(x), __m256i(Flags{} + ~kTag), __m256i(row), 0xea));
#else
    return Floats((Flags(x) & ~kTag) | row);
#endif
  }

  // The level below which a coefficient needs more work. For verdicts `gap` is the error.
  template <class V>
  MC_FN V cutoff(V best, V gap) const {
    if (job.tolerance > 0) return best - gap;
    return best > gap ? lesser(gap + gap, best - gap) : V{} - kNever;
  }

  // Of two blocks at once, which share the work of reading the tables. `read(row)` gives a Pair.
  template <class Read>
  MC_FN void survey_blocks(const Shape& shape, Read read, const Floats (&cutoff)[2],
                           Survey (&out)[2]) const {
    const Floats never = Floats{} + kNever;
    Survey found[2];
    MC_UNROLL for (int k = 0; k < 2; ++k) found[k] = Survey{Flags{}, never, never, never};
    for (const int* group = table + shape.inner; group[0]; group += 2 + group[1]) {
      Floats least[2];
      MC_UNROLL for (int k = 0; k < 2; ++k) least[k] = never;
      _Pragma("GCC unroll 2") for (int i = 0, count = group[1]; i < count; ++i) {
        const Index row = group[2 + i];
        const Pair value = read(row);
        MC_UNROLL for (int k = 0; k < 2; ++k) {
          least[k] = lesser(least[k], value.of[k]);
          found[k].tagged = lesser(found[k].tagged, tag(value.of[k], Flags{} + int(row)));
        }
      }
      MC_UNROLL for (int k = 0; k < 2; ++k) {
        found[k].mask |= (least[k] < cutoff[k]) & group[0];
        found[k].rest = lesser(found[k].rest, least[k] < cutoff[k] ? never : least[k]);
        found[k].least = lesser(found[k].least, least[k]);
      }
    }
    MC_UNROLL for (int k = 0; k < 2; ++k) out[k] = found[k];
  }

  // The same for one patch from a stack, in the first lane.
  MC_FN Survey survey_patch(const Shape& shape, const float* values, float cutoff) const {
    const Floats never = Floats{} + kNever;
    Survey found = {Flags{}, never, never, never};
    for (int first = 0; first < shape.size; first += kWidth) {
      Floats value;
      Flags support, row = lane_numbers() + first;
      memcpy(&value, values + first, sizeof value);
      memcpy(&support, table + shape.support + first, sizeof support);
      value = row < shape.size ? value : Floats{} + 2;
      found.mask |= (value < cutoff) & support;
      found.rest = lesser(found.rest, value < cutoff ? never : value);
      found.tagged = lesser(found.tagged, value < cutoff ? tag(value, row) : never);
    }
    const auto fold = [&](auto swap) MC_ALWAYS {
      found.mask |= swap(found.mask);
      found.rest = lesser(found.rest, swap(found.rest));
      found.tagged = lesser(found.tagged, swap(found.tagged));
    };
    if constexpr (kWidth > 4) fold([](auto x) { return swapped<4>(x); });
    fold([](auto x) { return swapped<2>(x); });
    fold([](auto x) { return swapped<1>(x); });
    return found;
  }

  // To the face `mask`, cut where the polynomial bends most at its least coefficient.
  template <int kStride>
  MC_FN const Move& choose(const Shape& shape, const float* value, int mask, int lowest) const {
    const int* bend = table + shape.bends + 3 * shape.bend_count * lowest;
    // Positive numbers sort as their bits do, and the last three can hold the cut.
    int most = 0;
    for (const int* end = bend + 3 * shape.bend_count; bend < end; bend += 9) {
      MC_UNROLL for (int i = 0; i < 9; i += 3) {
        const float sum = value[bend[i + 1] * kStride] + value[bend[i + 2] * kStride] + 2.5f;
        int bits;
        memcpy(&bits, &sum, sizeof bits);
        // Keeps the compiler from making vectors of so short a loop.
        asm("" : "+r"(bits));
        most = greater(most, (bits & ~7) | bend[i]);
      }
    }
    const int cut = most & 7;
    return *(const Move*)(table + table[shape.moves + mask * shape.cut_count + cut]);
  }

  template <int kFromStride, int kToStride>
  MC_FN void copy(const Move& move, const float* from, float* to) const {
    const int *row = (const int*)(&move + 1), size = move.size;
    // Keeps the compiler from adding the lane to each address.
    asm("" : "+r"(from));
    // In whole fours, which spares the branches of a remainder.
    for (const int* end = row + size; row < end; row += 4, to += 4 * kToStride) {
      MC_UNROLL for (int i = 0; i < 4; ++i) {
        int bits;
        memcpy(&bits, (const char*)from + Index(row[i]) * kFromStride, sizeof bits);
        // Keeps the compiler from gathering vectors, which is slower.
        asm("" : "+r"(bits));
        memcpy(to + i * kToStride, &bits, sizeof bits);
      }
    }
  }

  // Makes a patch the search's present one.
  template <int kStride>
  MC_FN void enter(Search& search, Step step, const float* value, float start, float width) {
    search.path[search.depth++] = step;
    Block*& block = filling[step.move->pool];
    if (!block) {
      block = blocks.take();
      block->shape = &target(*step.move);
      block->count = 0;
    }
    const int lane = block->count++;
    block->owner[lane] = &search;
    ((float*)&block->best)[lane] = search.best;
    ((float*)&block->gap)[lane] = search.gap;
    ((float*)&block->start)[lane] = start;
    ((float*)&block->width)[lane] = width;
    copy<kStride, kWidth>(*step.move, value, (float*)block->value + lane);
    if (block->count == kWidth) full.give(block), block = nullptr;
  }

  // Room on the stack for a patch of `size` coefficients. Without it the search fails.
  MC_FN float* postpone(Search& search, Waiting patch, int size) {
    if (search.waiting == kWaiting ||
        search.top + size + kWidth > kLaneStack * plan.coefficients()) {
      search.failed = true;
      return nullptr;
    }
    patch.offset = search.top;
    search.patch[search.waiting++] = patch;
    search.top += size;
    return search.stack + patch.offset;
  }

  MC_FN bool may_go_on(Search& search) {
    search.failed |= search.depth >= kSteps - 1 || search.splits >= kSplits;
    return !search.failed;
  }

  MC_FN void begin(Group& group, unsigned lanes, Extreme extreme, Floats low, Floats best,
                   Floats gap, Search** owner) {
    for (; lanes; lanes &= lanes - 1) {
      const int i = __builtin_ctz(lanes);
      Search& search = *(owner[i] = searches.take());
      search.group = &group, search.lane = i, search.extreme = extreme;
      search.best = best[i], search.low = low[i], search.gap = gap[i];
      search.failed = search.has_witness = false;
      search.depth = search.splits = search.waiting = search.top = search.witness_depth = 0;
    }
  }

  // Copies the coefficients for witnesses, a few rows at a time, which then stay in the cache.
  MC_COLD void keep(Search* const* owner, unsigned lanes, const Lanes* coefficient) const {
    constexpr int kAtOnce = 128;
    for (int first = 0, size = plan.coefficients(); first < size; first += kAtOnce) {
      for (unsigned rest = lanes; rest; rest &= rest - 1) {
        const int i = __builtin_ctz(rest), end = lesser(first + kAtOnce, size);
        double* copy = owner[i]->coefficient;
        _Pragma("GCC unroll 4") for (int k = first; k < end; ++k) copy[k] = coefficient[k][i];
      }
    }
  }

  // Takes each search to the face that the survey found in its `half`, or else on from its stack.
  // The choices are all made first, so that a wrongly guessed branch does not hold them up.
  MC_FN void descend(Search* const* owner, unsigned lanes, const Shape& shape,
                     const Floats* const (&value)[2], Flags half, const Survey& found) {
    const unsigned open = lanes & lanes_where(found.mask != 0);
    const Flags lowest = Flags(found.tagged) & kTag;
    const auto values = [&](int i) { return (const float*)value[half[i] & 1] + i; };
    const Move* move[kWidth];
    for (unsigned rest = open; rest; rest &= rest - 1) {
      const int i = __builtin_ctz(rest);
      move[i] = &choose<kWidth>(shape, values(i), found.mask[i], lowest[i]);
    }
    for (unsigned rest = open; rest; rest &= rest - 1) {
      const int i = __builtin_ctz(rest);
      enter<kWidth>(*owner[i], {move[i], Half(half[i])}, values(i), 0, 1);
    }
    for (unsigned rest = lanes & ~open; rest; rest &= rest - 1) resume(*owner[__builtin_ctz(rest)]);
  }

  // Goes on with the last patch on the stack that still needs work, or ends the search.
  MC_COLD void resume(Search& search) {
    if (search.witness_depth) note_witness(search);
    while (search.waiting && !search.failed) {
      const Waiting& patch = search.patch[--search.waiting];
      const float level = cutoff(search.best, search.gap);
      search.top = patch.offset;
      if (patch.least >= level) {
        search.low = lesser(search.low, patch.least);
        continue;
      }
      const Shape& shape = target(*patch.step.move);
      const float* values = search.stack + patch.offset;
      const Survey found = survey_patch(shape, values, level);
      search.low = lesser<float>(search.low, found.rest[0]);
      search.depth = patch.depth;
      search.path[search.depth++] = patch.step;
      if (found.mask[0] && may_go_on(search)) {
        const Move& move = choose<1>(shape, values, found.mask[0], Flags(found.tagged)[0] & kTag);
        return enter<1>(search, {&move, kWhole}, values, patch.start, patch.width);
      }
    }
    Group& group = *search.group;
    ((float*)&group.low[search.extreme])[search.lane] = lesser(search.low, search.best);
    ((float*)&group.best[search.extreme])[search.lane] = search.best;
    group.failed |= search.failed << search.lane;
    if (search.has_witness) evaluate_witness(search);
    searches.give(&search);
  }

  MC_FN void conclude(const Group& group) {
    const auto scaled = [&](Floats x) {
      Lanes wide = {};
      MC_UNROLL for (int i = 0; i < kLanes; ++i) wide[i] = x[i];
      return wide * group.unit;
    };
    const Intervals<Lanes> j = {
        greater(scaled(group.low[kMinimum]) - group.error, group.j.min_low),
        lesser(scaled(group.best[kMinimum]) + group.error, group.j.min_high),
        greater(-scaled(group.best[kMaximum]) - group.error, group.j.max_low),
        lesser(group.error - scaled(group.low[kMaximum]), group.j.max_high)};
    const unsigned open = store_finished(job, group.row, group.taken & ~group.failed, j);
    for (unsigned rest = open | group.failed; rest; rest &= rest - 1) {
      const int i = __builtin_ctz(rest);
      Outcome out = {kUnsettled, {j.min_low[i], j.min_high[i], j.max_low[i], j.max_high[i]}, {}};
      if (open >> i & 1) out.status = classify(out.j);
      if (out.status == kUnsettled) {
        left.row[left.count++] = group.row[i];
        continue;
      }
      out.finding = {group.row[i], {}, lesser<double>(group.jacobian[i], out.j.min_high), 0};
      if (out.status != kValid) memcpy(out.finding.at, group.at[i], sizeof out.finding.at);
      record(job, out, [](int* counter) { return (*counter)++; });
    }
  }

  // Follows the path back to the cell, before another patch takes it over.
  MC_COLD void note_witness(Search& search) const {
    double weights[2][6];
    for (int v = 0; v < 6; ++v) weights[search.witness_depth & 1][v] = search.witness[v];
    for (int depth = search.witness_depth; depth--;) {
      const Step step = search.path[depth];
      double *before = weights[depth & 1], *after = weights[~depth & 1];
      for (int v = 0; v < 6; ++v) before[v] = step.move->fixed >> v & 1;
      for (int v = 0; v < 6; ++v) before[step.move->vertex[v]] += after[v];
      if (step.half != kWhole) before[step.half] += before[1 - step.half] *= 0.5;
    }
    search.witness_depth = 0;
    search.has_witness = true;
    for (int v = 0; v < 6; ++v) search.weight[v] = weights[0][v];
  }

  MC_COLD void evaluate_witness(const Search& search) const {
    double power[6][kLongestLine], sum = 0;
    for (int v = 0; v < 6; ++v) {
      power[v][0] = 1;
      for (int k = 1; k <= cell.degree; ++k) power[v][k] = power[v][k - 1] * search.weight[v];
    }
    const double* unfold = plan.unfold();
    const int* e = table + cell.exponents;
    for (int i = 0, size = plan.coefficients(); i < size; ++i, e += 6) {
      sum += search.coefficient[i] / unfold[i] * (power[0][e[0]] * power[1][e[1]]) *
             (power[2][e[2]] * power[3][e[3]]) * (power[4][e[4]] * power[5][e[5]]);
    }
    ((double*)&search.group->jacobian)[search.lane] = sum;
    for (int axis = 0; axis < 3; ++axis) {
      search.group->at[search.lane][axis] =
          axis < plan.dimension() ? search.weight[plan.axes()[axis]] : 0;
    }
  }

  // Takes a lane's new best value, and tells whether it could be a witness.
  MC_FN bool improves_witness(Search& search, float best) const {
    const bool witness = (best < 0) & (best < search.best) & (search.extreme == kMinimum);
    search.best = best;
    search.witness_depth = witness ? search.depth : search.witness_depth;
    return witness;
  }

  MC_FN void run_full_blocks() {
    while (full.count) {
      Block& block = *full.take();
      switch (block.shape->is_edge ? block.shape->size : 0) {
#define MC_CASE(N)       \
  case N:                \
    run_edges<N>(block); \
    break
        MC_CASE(3);
        MC_CASE(4);
        MC_CASE(5);
        MC_CASE(6);
        MC_CASE(7);
        MC_CASE(9);
#undef MC_CASE
        default:
          run_patches(block);
      }
      blocks.give(&block);
    }
  }

  // One bisection of each patch. The half with the least coefficient goes first.
  MC_COLD void run_patches(Block& block) {
    const Shape& shape = *block.shape;
    const int* corners = table + shape.corners;
    Floats* const half[2] = {block.value, spare};
    bisect(table + shape.lines, half[kNear], half[kFar], Solo());
    Floats best = block.best;
    for (int i = 0; i < shape.corner_count; ++i) best = lesser(best, half[kNear][corners[i]]);
    const Floats level = cutoff(best, block.gap);
    Survey found[2];
    survey_blocks(
        shape, [&](Index row) { return Pair{{half[kNear][row], half[kFar][row]}}; }, {level, level},
        found);
    const Floats rest = lesser(found[kNear].rest, found[kFar].rest);
    const Flags far_first = found[kFar].least < found[kNear].least;
    const auto pick = [&](Flags far) {
      return Survey{far ? found[kFar].mask : found[kNear].mask,
                    far ? found[kFar].least : found[kNear].least,
                    far ? found[kFar].tagged : found[kNear].tagged, rest};
    };
    const Survey first = pick(far_first), second = pick(~far_first);

    unsigned alive = 0;
    for (int i = 0; i < block.count; ++i) {
      Search& search = *block.owner[i];
      search.low = lesser(search.low, rest[i]);
      ++search.splits;
      if (improves_witness(search, best[i])) {
        const int* corner = corners;
        while (half[kNear][*corner][i] != best[i]) ++corner;
        float* weight = search.witness;
        for (int v = 0; v < 6; ++v) weight[v] = table[shape.support + *corner] >> v & 1;
        weight[0] += weight[1] *= 0.5f;
      }
      if (may_go_on(search)) {
        alive |= 1u << i;
      } else {
        resume(search);
      }
    }
    for (unsigned both = alive & lanes_where(second.mask != 0); both; both &= both - 1) {
      const int i = __builtin_ctz(both);
      const Half own = far_first[i] ? kNear : kFar;
      const float* values = (const float*)half[own] + i;
      const Move& move =
          choose<kWidth>(shape, values, second.mask[i], Flags(second.tagged)[i] & kTag);
      Search& search = *block.owner[i];
      const Waiting later = {{&move, own}, search.depth, 0, second.least[i], 0, 1};
      if (float* room = postpone(search, later, move.size)) copy<kWidth, 1>(move, values, room);
    }
    descend(block.owner, alive, shape, {half[kNear], half[kFar]}, far_first & 1, first);
  }

  // On an edge nothing needs renumbering, so the lanes descend together, in registers.
  template <int N>
  MC_COLD void run_edges(Block& block) {
    Floats value[N], best = block.best, start = block.start, width = block.width;
    Floats place = {}, low = Floats{} + kNever;
    MC_UNROLL for (int i = 0; i < N; ++i) value[i] = block.value[i];
    Flags open = lane_numbers() < block.count, too_deep = {};
    while (lanes_where(open)) {
      Floats near[N], far[N];
      MC_UNROLL for (int step = 0; step < N; ++step) {
        near[step] = value[0] * (1.0f / (1 << step));
        far[N - 1 - step] = value[N - 1 - step] * (1.0f / (1 << step));
        MC_UNROLL for (int i = 0; i < N - 1 - step; ++i) value[i] += value[i + 1];
      }
      width *= 0.5f;
      const Flags better = open & (far[0] < best);
      best = better ? far[0] : best;
      place = better ? start + width : place;
      Floats near_least = near[1], far_least = far[1];
      MC_UNROLL for (int i = 2; i < N - 1; ++i) {
        near_least = lesser(near_least, near[i]);
        far_least = lesser(far_least, far[i]);
      }
      const Floats level = cutoff(best, block.gap), least = lesser(near_least, far_least);
      const Floats other = greater(near_least, far_least);
      const Flags far_first = far_least < near_least, both = open & (other < level);
      if (const unsigned lanes = lanes_where(both)) {
        MC_UNROLL for (int i = 0; i < N; ++i) spare[i] = far_first ? near[i] : far[i];
        postpone_edges(block, lanes, other, far_first ? start : start + width, width);
      }
      low = open & ~both ? lesser(low, least < level ? other : least) : low;
      open &= least < level;
      too_deep |= open & (width <= 1.0f / (1 << kEdgeSteps));
      open &= ~too_deep;
      start = far_first ? start + width : start;
      MC_UNROLL for (int i = 0; i < N; ++i) value[i] = far_first ? far[i] : near[i];
    }
    leave_edges(block, best, low, place, lanes_where(too_deep));
  }

  // The halves are in `spare`.
  MC_COLD void postpone_edges(Block& block, unsigned lanes, Floats least, Floats start,
                              Floats width) {
    for (; lanes; lanes &= lanes - 1) {
      const int i = __builtin_ctz(lanes), size = block.shape->size;
      Search& search = *block.owner[i];
      const int depth = search.depth - 1;
      const Waiting later = {search.path[depth], depth, 0, least[i], start[i], width[i]};
      search.failed |= width[i] <= 1.0f / (1 << kEdgeSteps);
      if (float* room = postpone(search, later, size)) {
        for (int row = 0; row < size; ++row) room[row] = spare[row][i];
      }
    }
  }

  MC_COLD void leave_edges(Block& block, Floats best, Floats low, Floats place,
                           unsigned unfinished) {
    for (int i = 0; i < block.count; ++i) {
      Search& search = *block.owner[i];
      search.low = lesser(search.low, low[i]);
      ++search.splits;
      search.failed |= unfinished >> i & 1;
      if (improves_witness(search, best[i])) {
        const float weight[6] = {1 - place[i], place[i]};
        memcpy(search.witness, weight, sizeof weight);
      }
      resume(search);
    }
  }
};
