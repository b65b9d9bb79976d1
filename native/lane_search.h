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
  int size, pool, is_edge, corner_count;
  int corners;  // [corner_count]
  int support;  // [size] the mask of the smallest face that holds each coefficient
  int inner;    // the others than corners, in groups of (support, count, [count]), ended by 0
  int lines;    // as in Cut, from vertex 0 to vertex 1
  int moves;    // [mask] offsets of (count, [count] offsets of Move), one for each cut of the face
};

// From a shape to one of its faces, renumbered for a cut. Four times the rows to copy follow.
struct Move {
  int target;
  int around;     // [size] each coefficient's two neighbours along the cut, or -1
  int fixed;      // the mask of the vertices of the factors that the face has lost
  int vertex[6];  // which each of the target's vertices was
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
        cell(*(const Cell*)table),
        left(left),
        spare((Floats*)memory) {
    const int size = cell.shape ? plan.coefficients() : 0;
    for (int i = 0; i < kBlocks; ++i) block_store[i].value = spare + (i + 1) * size;
    float* stacks = (float*)(spare + (kBlocks + 1) * size);
    for (int i = 0; i < kLaneSearches; ++i) search_store[i].stack = stacks + i * kLaneStack * size;
    double* copies = (double*)(stacks + kLaneSearches * kLaneStack * size);
    for (int i = 0; i < kLaneSearches; ++i) element_store[i].coefficient = copies + i * size;
    blocks.fill(block_store), searches.fill(search_store), elements.fill(element_store);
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

    Element* own[kLanes];
    for (unsigned rest = taken; rest; rest &= rest - 1) {
      const int i = __builtin_ctz(rest);
      Element& element = *(own[i] = elements.take());
      element.out = {kUnsettled,
                     {j.min_low[i], j.min_high[i], j.max_low[i], j.max_high[i]},
                     {row[i], {0, 0, 0}, range.corner_low[i], 0}};
      element.unit = unit[i], element.error = error[i];
      element.searches = (low >> i & 1) + (high >> i & 1);
      element.failed = element.has_witness = false;
      if ((low >> i & 1) & (range.low[i] < 0)) {
        for (int k = 0, size = plan.coefficients(); k < size; ++k)
          element.coefficient[k] = coefficient[k][i];
      }
      if (range.corner_low[i] < 0) {
        int corner = 0;
        while (coefficient[plan.corners()[corner]][i] > range.corner_low[i]) ++corner;
        memcpy(element.out.finding.at, plan.corner_at() + 3 * corner, 3 * sizeof(double));
      }
      if (!element.searches) conclude(element);
    }
    if (low) begin(own, low, coefficient, scale, least, small_gap, true);
    if (high) begin(own, high, coefficient, -scale, most, small_gap, false);
    return lanes & ~taken;
  }

  // Ends all searches. The largest shapes go first, since they fill the blocks of the others.
  MC_COLD void finish() {
    for (;;) {
      Block** largest = nullptr;
      for (Block*& block : filling) {
        if (block && (!largest || block->shape->size > (*largest)->shape->size)) largest = &block;
      }
      if (!largest) return;
      full.give(*largest);
      *largest = nullptr;
      run_full_blocks();
    }
  }

 private:
  // A patch lies at most kSteps + kEdgeSteps bisections deep.
  static constexpr int kSteps = 32, kEdgeSteps = 12, kSplits = 512, kWaiting = 16;
  static constexpr int kBlocks = kLaneBlocks, kTag = (1 << kRowBits) - 1;
  static constexpr double kErrorGrowth = 0x1p29 * (kSteps + kEdgeSteps + 2) / kMaxDepth;
  static constexpr float kNever = __builtin_inff();
  static_assert(kLaneSearches >= (kMaxShapes + 2) * kWidth && kBlocks >= 2 * kMaxShapes + 2);

  // Its searches take the coefficients over `unit`, in single precision.
  struct Element {
    Outcome out;
    double unit, error;
    int searches;
    bool failed;
    // A witness's value, in doubles, takes the coefficients and its barycentric coordinates.
    bool has_witness;
    double *coefficient, weight[6];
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
    Element* element;
    float best, low, gap;
    bool of_minimum;
    int depth, splits, waiting, top;
    // If `best` is a witness that is not noted yet: the depth of its patch, and its place there.
    int witness_depth;
    float witness[6];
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

  const Plan plan;
  const Job job;
  const int* table;
  const Cell cell;
  Rows& left;
  Floats* spare;
  Block block_store[kBlocks] = {}, *filling[kMaxShapes] = {};
  Search search_store[kLaneSearches];
  Element element_store[kLaneSearches];
  Pile<Block, kBlocks> blocks, full;
  Pile<Search, kLaneSearches> searches;
  Pile<Element, kLaneSearches> elements;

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

  static MC_FN Floats tag(Floats x, Flags row) { return Floats((Flags(x) & ~kTag) | row); }

  // The level below which a coefficient needs more work. For verdicts `gap` is the error.
  template <class V>
  MC_FN V cutoff(V best, V gap) const {
    if (job.tolerance > 0) return best - gap;
    return best > gap ? lesser(gap + gap, best - gap) : V{} - kNever;
  }

  MC_FN Survey survey_block(const Shape& shape, const Floats* value, Floats cutoff) const {
    const Floats never = Floats{} + kNever;
    Survey found = {{}, never, never, never};
    for (const int* group = table + shape.inner; group[0]; group += 2 + group[1]) {
      Floats least = never, tagged = never;
      for (const int *row = group + 2, *end = row + group[1]; row < end; ++row) {
        least = lesser(least, value[*row]);
        tagged = lesser(tagged, tag(value[*row], Flags{} + *row));
      }
      found.mask |= (least < cutoff) & group[0];
      found.rest = lesser(found.rest, least < cutoff ? never : least);
      found.least = lesser(found.least, least);
      found.tagged = lesser(found.tagged, tagged);
    }
    return found;
  }

  // The same for one patch from a stack, in the first lane.
  MC_FN Survey survey_patch(const Shape& shape, const float* values, float cutoff) const {
    const Floats never = Floats{} + kNever;
    Survey found = {{}, never, never, never};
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
    for (int i = 1; i < kWidth; ++i) {
      found.mask[0] |= found.mask[i];
      found.rest[0] = lesser<float>(found.rest[0], found.rest[i]);
      found.tagged[0] = lesser<float>(found.tagged[0], found.tagged[i]);
    }
    return found;
  }

  // To the face `mask`, cut where the polynomial bends most at its least coefficient.
  template <int kStride>
  MC_FN const Move& choose(const Shape& shape, const float* value, int mask, int lowest) const {
    const int* moves = table + table[shape.moves + mask];
    int chosen = moves[1];
    float most = -kNever;
    for (int i = 1; i <= moves[0] && moves[0] > 1; ++i) {
      const int* around = table + ((const Move*)(table + moves[i]))->around + 2 * lowest;
      if (around[0] < 0) continue;
      const float bend = value[around[0] * kStride] + value[around[1] * kStride];
      chosen = bend > most ? moves[i] : chosen;
      most = greater(bend, most);
    }
    return *(const Move*)(table + chosen);
  }

  template <int kFromStride, int kToStride>
  MC_FN void copy(const Move& move, const float* from, float* to) const {
    const int *row = (const int*)(&move + 1), size = target(move).size;
    _Pragma("GCC unroll 4") for (int i = 0; i < size; ++i) {
      int bits;
      memcpy(&bits, (const char*)from + Index(row[i]) * kFromStride, sizeof bits);
      // Keeps the compiler from gathering vectors, which is slower.
      asm("" : "+r"(bits));
      memcpy(to + i * kToStride, &bits, sizeof bits);
    }
  }

  // Makes a patch the search's present one.
  template <int kStride>
  MC_FN void enter(Search& search, Step step, const float* value, float start, float width) {
    const Shape& shape = target(*step.move);
    search.path[search.depth++] = step;
    Block*& block = filling[shape.pool];
    if (!block) {
      block = blocks.take();
      block->shape = &shape;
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
      search.element->failed = true;
      return nullptr;
    }
    patch.offset = search.top;
    search.patch[search.waiting++] = patch;
    search.top += size;
    return search.stack + patch.offset;
  }

  MC_FN bool may_go_on(Search& search) {
    search.element->failed |= search.depth >= kSteps - 1 || search.splits >= kSplits;
    return !search.element->failed;
  }

  MC_FN void begin(Element** own, unsigned lanes, const Lanes* coefficient, Lanes scale,
                   Floats best, Floats gap, bool of_minimum) {
    const Shape& whole = *(const Shape*)(table + cell.shape);
    Floats* value = spare;
    for (int i = 0, size = whole.size; i < size; ++i) value[i] = narrow(coefficient[i] * scale);
    const Survey found = survey_block(whole, value, cutoff(best, gap));
    for (; lanes; lanes &= lanes - 1) {
      const int i = __builtin_ctz(lanes);
      Search& search = *searches.take();
      search.element = own[i];
      search.best = best[i], search.low = found.rest[i], search.gap = gap[i];
      search.of_minimum = of_minimum;
      search.depth = search.splits = search.waiting = search.top = search.witness_depth = 0;
      if (found.mask[i]) {
        const float* values = (const float*)value + i;
        const Move& move =
            choose<kWidth>(whole, values, found.mask[i], Flags(found.tagged)[i] & kTag);
        enter<kWidth>(search, {&move, kWhole}, values, 0, 1);
      } else {
        resume(search);
      }
    }
    run_full_blocks();
  }

  // Goes on with the last patch on the stack that still needs work, or ends the search.
  MC_COLD void resume(Search& search) {
    if (search.witness_depth) note_witness(search);
    while (search.waiting && !search.element->failed) {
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
    Element& element = *search.element;
    Intervals<double>& j = element.out.j;
    const double low = lesser(search.low, search.best) * element.unit - element.error;
    const double high = search.best * element.unit + element.error;
    if (search.of_minimum) {
      j.min_low = greater(j.min_low, low), j.min_high = lesser(j.min_high, high);
    } else {
      j.max_low = greater(j.max_low, -high), j.max_high = lesser(j.max_high, -low);
    }
    searches.give(&search);
    if (!--element.searches) conclude(element);
  }

  MC_FN void conclude(Element& element) {
    element.out.status = element.failed ? kUnsettled : classify(element.out.j);
    if (element.out.status == kUnsettled) {
      left.row[left.count++] = int(element.out.finding.row);
    } else {
      if (element.has_witness) evaluate_witness(element);
      record(job, element.out, [](int* counter) { return (*counter)++; });
    }
    elements.give(&element);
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
    search.element->has_witness = true;
    for (int v = 0; v < 6; ++v) search.element->weight[v] = weights[0][v];
  }

  MC_COLD void evaluate_witness(Element& element) const {
    double power[6][kLongestLine], sum = 0;
    for (int v = 0; v < 6; ++v) {
      power[v][0] = 1;
      for (int k = 1; k <= cell.degree; ++k) power[v][k] = power[v][k - 1] * element.weight[v];
    }
    const double* unfold = plan.unfold();
    const int* e = table + cell.exponents;
    for (int i = 0, size = plan.coefficients(); i < size; ++i, e += 6) {
      sum += element.coefficient[i] / unfold[i] * (power[0][e[0]] * power[1][e[1]]) *
             (power[2][e[2]] * power[3][e[3]]) * (power[4][e[4]] * power[5][e[5]]);
    }
    Finding& finding = element.out.finding;
    finding.jacobian = lesser(sum, element.out.j.min_high);
    for (int axis = 0; axis < plan.dimension(); ++axis)
      finding.at[axis] = element.weight[plan.axes()[axis]];
  }

  // Takes a lane's new best value, and tells whether it could be a witness.
  MC_FN bool improves_witness(Search& search, float best) const {
    const bool witness = (best < 0) & (best < search.best) & search.of_minimum;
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
    const Survey found[2] = {survey_block(shape, half[kNear], level),
                             survey_block(shape, half[kFar], level)};
    const Floats rest = lesser(found[kNear].rest, found[kFar].rest);
    const unsigned far_first = lanes_where(found[kFar].least < found[kNear].least);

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
      const auto values = [&](Half h) { return (const float*)half[h] + i; };
      const auto step = [&](Half h) MC_ALWAYS {
        const int lowest = ((const int*)&found[h].tagged)[i] & kTag;
        return Step{&choose<kWidth>(shape, values(h), found[h].mask[i], lowest), h};
      };
      const Half first = Half(far_first >> i & 1), second = Half(1 - first);
      if (!found[first].mask[i] || !may_go_on(search)) {
        resume(search);
        continue;
      }
      if (found[second].mask[i]) {
        const Waiting later = {step(second), search.depth, 0, found[second].least[i], 0, 1};
        if (float* room = postpone(search, later, target(*later.step.move).size)) {
          copy<kWidth, 1>(*later.step.move, values(second), room);
        }
      }
      enter<kWidth>(search, step(first), values(first), 0, 1);
    }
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
      search.element->failed |= width[i] <= 1.0f / (1 << kEdgeSteps);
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
      search.element->failed |= unfinished >> i & 1;
      if (improves_witness(search, best[i])) {
        const float weight[6] = {1 - place[i], place[i]};
        memcpy(search.witness, weight, sizeof weight);
      }
      resume(search);
    }
  }
};
