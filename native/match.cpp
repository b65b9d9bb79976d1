// The module meshcert._match: facet matching in linear time. It only saves time: without it,
// meshcert/spatial finds the same with NumPy. Its callers answer for the sizes of the arrays.

#include "match.h"

#include <algorithm>
#include <numeric>

namespace {

using Cells = Array<const int64_t, 2>;
constexpr uint32_t kAbsent = UINT32_MAX;

// A facet, filed under its least vertex: its other vertices in rising order, then twice its number
// plus its winding.
struct Entry {
  uint64_t middle, rest;

  bool operator<(const Entry& o) const {
    return middle != o.middle ? middle < o.middle : rest < o.rest;
  }
  bool same_facet(const Entry& o) const { return middle == o.middle && !((rest ^ o.rest) >> 32); }
  int64_t number() const { return uint32_t(rest) >> 1; }
};

// Calls visit(least vertex, entry) unless repeated vertices leave nothing of the facet.
// `facet_key`, in meshcert/spatial/adjacency.py, defines the key and the winding.
template <class Visit>
inline void file_facet(const int64_t* cell, const int64_t* facet, uint32_t number, Visit visit) {
  using std::max, std::min;
  const auto file = [&](uint32_t least, uint64_t b, uint64_t c, uint64_t d, bool forward) {
    visit(least, Entry{b << 32 | c, d << 32 | number << 1 | forward});
  };
  uint32_t a = cell[facet[0]], b = cell[facet[1]];
  if (facet[2] < 0) {
    if (a != b) file(min(a, b), max(a, b), kAbsent, kAbsent, a < b);
    return;
  }
  uint32_t c = cell[facet[2]];
  if (facet[3] >= 0) {
    const uint32_t d = cell[facet[3]];
    if (a != b && b != c && c != d && d != a) {
      const uint32_t low[] = {min(a, c), min(b, d)}, high[] = {max(a, c), max(b, d)};
      const uint32_t x = max(low[0], low[1]), y = min(high[0], high[1]);
      if (a != c && b != d)
        file(min(low[0], low[1]), min(x, y), max(x, y), max(high[0], high[1]),
             (a < c) ^ (b < d) ^ (low[0] < low[1]));
      return;
    }
    if (a == b) b = c;
    if (b == c) c = d;
  }
  const uint32_t least = min(min(a, b), c), most = max(max(a, b), c);
  if (a != b && b != c && c != a)
    file(least, a ^ b ^ c ^ least ^ most, most, kAbsent, (a < b) ^ (b < c) ^ (c < a));
}

template <class Visit>
void file_facets(const std::vector<Cells>& blocks, const std::vector<Cells>& facets, Visit visit) {
  size_t first = 0;
  for (size_t block = 0; block < blocks.size(); ++block) {
    const size_t rows = blocks[block].shape(0), width = blocks[block].shape(1);
    const size_t places = facets[block].shape(0);
    const int64_t *cells = blocks[block].data(), *table = facets[block].data();
    for (size_t row = 0; row < rows; ++row)
      for (size_t place = 0; place < places; ++place)
        file_facet(cells + row * width, table + 4 * place, first + place * rows + row, visit);
    first += places * rows;
  }
}

// facets: for each block, (facets, 4) vertices, padded with -1. All nodes are below `nodes`.
// work: (all facets, 2). pairs: (half as many, 2). opposed: as many as those.
// Returns how many pairs there are, the boundary, and the crowded groups' members and sizes.
std::tuple<size_t, Result, Result, Result> match_facets(std::vector<Cells> blocks,
                                                        std::vector<Cells> facets, size_t nodes,
                                                        Array<uint64_t, 2> work,
                                                        Array<int64_t, 2> pairs,
                                                        Array<bool, 1> opposed) {
  std::vector<int64_t> boundary, crowded, sizes;
  size_t count = 0;
  {
    nb::gil_scoped_release released;
    Entry* const entries = reinterpret_cast<Entry*>(work.data());
    std::vector<uint32_t> next(nodes + 1);
    file_facets(blocks, facets, [&](uint32_t least, Entry) { ++next[least + 1]; });
    std::partial_sum(next.begin(), next.end(), next.begin());
    file_facets(blocks, facets, [&](uint32_t least, Entry e) { entries[next[least]++] = e; });

    Entry* group = entries;
    for (size_t node = 0; node < nodes; ++node) {
      Entry* const end = entries + next[node];
      std::sort(group, end);
      for (Entry* after = group; group < end; group = after) {
        while (after < end && after->same_facet(*group)) ++after;
        if (after - group == 2) {
          pairs.data()[2 * count] = group[0].number();
          pairs.data()[2 * count + 1] = group[1].number();
          opposed.data()[count++] = (group[0].rest ^ group[1].rest) & 1;
        } else if (after - group == 1) {
          boundary.push_back(group->number());
        } else {
          sizes.push_back(after - group);
          for (; group < after; ++group) crowded.push_back(group->number());
        }
      }
    }
  }
  return {count, to_numpy(std::move(boundary)), to_numpy(std::move(crowded)),
          to_numpy(std::move(sizes))};
}

inline uint64_t scrambled(uint64_t word) {
  word = (word + 1) * 0x9E3779B97F4A7C15;
  word = (word ^ word >> 32) * 0xD6E8FEB86659FD93;
  return word ^ word >> 29;
}

// The elements, counted through the blocks, whose first `widths` nodes may be another's as a set:
// all that are, and few others. Their hashes ignore order and repeats, and meet in a bitmap.
Result maybe_repeated(std::vector<Cells> blocks, std::vector<size_t> widths) {
  std::vector<int64_t> found;
  {
    nb::gil_scoped_release released;
    size_t count = 0, bits = 64;
    for (const Cells& cells : blocks) count += cells.shape(0);
    while (bits < 8 * count) bits *= 2;
    std::vector<uint64_t> marks;
    marks.reserve(count);
    for (size_t block = 0; block < blocks.size(); ++block)
      for (size_t row = 0, width = blocks[block].shape(1); row < blocks[block].shape(0); ++row) {
        const int64_t* own = blocks[block].data() + row * width;
        uint64_t mark = 0;
        for (size_t k = 0; k < widths[block]; ++k) {
          bool first = true;
          for (size_t j = 0; j < k; ++j) first &= own[j] != own[k];
          mark += first * scrambled(own[k]);
        }
        marks.push_back(mark);
      }
    found.resize(count);
    std::iota(found.begin(), found.end(), 0);
    for (const int shift : {0, 32}) {
      std::vector<bool> once(bits), twice(bits);
      const auto slot = [&](int64_t row) { return marks[row] >> shift & (bits - 1); };
      for (const int64_t row : found) (once[slot(row)] ? twice : once)[slot(row)] = true;
      const auto alone = [&](int64_t row) { return !twice[slot(row)]; };
      found.erase(std::remove_if(found.begin(), found.end(), alone), found.end());
    }
  }
  return to_numpy(std::move(found));
}

// A hash of which node is where on each facet, the same from whichever vertex it is listed.
// nodes: for each facet of the type, its nodes. weights: likewise, (nodes past the vertices,
// vertices), which place them. marks: (facets, elements).
void mark_facets(Cells cells, std::vector<Array<const int64_t, 1>> nodes,
                 std::vector<Array<const uint64_t, 2>> weights, Array<uint64_t, 2> marks) {
  nb::gil_scoped_release released;
  const size_t rows = cells.shape(0), width = cells.shape(1);
  std::vector<uint64_t> words(width);
  for (size_t row = 0; row < rows; ++row) {
    for (size_t k = 0; k < width; ++k) words[k] = scrambled(cells.data()[row * width + k]);
    for (size_t place = 0; place < nodes.size(); ++place) {
      const int64_t* own = nodes[place].data();
      const uint64_t* weight = weights[place].data();
      const size_t inner = weights[place].shape(0), vertices = weights[place].shape(1);
      uint64_t mark = 0;
      for (size_t k = 0; k < inner; ++k) {
        uint64_t where = 0;
        for (size_t v = 0; v < vertices; ++v) where += *weight++ * words[own[v]];
        mark += where * words[own[vertices + k]];
      }
      marks.data()[place * rows + row] = mark;
    }
  }
}

// Labels rise with each component's first item.
Result components(size_t count, Array<const int64_t, 1> first, Array<const int64_t, 1> second) {
  if (first.size() != second.size()) throw nb::value_error("the links differ in length");
  std::vector<int64_t> parent(count);
  {
    nb::gil_scoped_release released;
    std::iota(parent.begin(), parent.end(), 0);
    const auto root = [&](int64_t item) {
      while (parent.at(item) != item) item = parent[item] = parent[parent[item]];
      return item;
    };
    for (size_t link = 0, links = first.size(); link < links; ++link) {
      const int64_t a = root(first.data()[link]), b = root(second.data()[link]);
      parent[std::max(a, b)] = std::min(a, b);
    }
    int64_t labels = 0;
    for (size_t item = 0; item < count; ++item)
      parent[item] = size_t(parent[item]) == item ? labels++ : parent[parent[item]];
  }
  return to_numpy(std::move(parent));
}

}  // namespace

NB_MODULE(_match, module) {
  module.def("match_facets", match_facets);
  module.def("maybe_repeated", maybe_repeated);
  module.def("mark_facets", mark_facets);
  module.def("components", components);
  define_skin(module);
}
