// Clears the pairs of boundary facets that meet nowhere but in the corners or the edge that they
// share. A pair that is not cleared may still be apart: meshcert/topology/crossings.py decides.

#include <algorithm>
#include <array>
#include <cmath>

#include "match.h"

namespace {

constexpr int kMostOrder = 10, kMostPoints = (kMostOrder + 1) * (kMostOrder + 1);
constexpr int kDeepest = 36;
// Relative to a facet's shortest edge. A vertex that hangs lies within the first.
constexpr double kVertexClearance = 2e-3, kSamePoint = 1e-4;
constexpr double kRounding = 1e-14;
// Tests for one pair, in the first pass over all pairs and in the second over those left.
constexpr int kQuickBudget = 1 << 11, kFullBudget = 1 << 13;

struct Vec {
  double x, y, z;

  Vec operator+(Vec o) const { return {x + o.x, y + o.y, z + o.z}; }
  Vec operator-(Vec o) const { return {x - o.x, y - o.y, z - o.z}; }
  Vec operator*(double s) const { return {x * s, y * s, z * s}; }
  double operator[](int axis) const { return axis == 0 ? x : axis == 1 ? y : z; }
};
double dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
double square(Vec a) { return dot(a, a); }
Vec cross(Vec a, Vec b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
Vec combine(const double* weights, const Vec* points, int count) {
  Vec sum{};
  for (int k = 0; k < count; ++k) sum = sum + points[k] * weights[k];
  return sum;
}

Vec lowest(const Vec* points, int count, Vec direction) {
  int best = 0;
  double least = dot(points[0], direction);
  for (int k = 1; k < count; ++k)
    if (const double height = dot(points[k], direction); height < least) least = height, best = k;
  return points[best];
}

// Whether a plane keeps a convex set `margin` from the origin. `lowest(v)` is its least point along
// v. The search is Gilbert, Johnson and Keerthi's; the answer rests on the plane alone.
template <class Lowest>
bool off_origin(Vec guess, double margin, Lowest lowest) {
  Vec simplex[3], v = guess;
  for (int step = 0, size = 0; step < 32; ++step) {
    const Vec w = lowest(v);
    if (const double height = dot(v, w); height > margin * std::sqrt(square(v))) return true;
    Vec nearest = w, kept[3] = {w};
    int count = 1;
    for (int i = 0; i < size; ++i) {
      const Vec a = simplex[i] - w;
      const double t = -dot(w, a) / square(a);
      if (t > 0 && t < 1 && square(w + a * t) < square(nearest))
        nearest = w + a * t, kept[1] = simplex[i], count = 2;
      for (int j = 0; j < i; ++j) {
        const Vec b = simplex[j] - w, n = cross(a, b);
        const double area = square(n), s = dot(cross(b, w), n), r = dot(cross(w, a), n);
        const Vec foot = n * (dot(w, n) / area);
        if (s > 0 && r > 0 && s + r < area && square(foot) < square(nearest))
          nearest = foot, kept[1] = simplex[i], kept[2] = simplex[j], count = 3;
      }
    }
    if (square(nearest) <= margin * margin || (step && square(nearest) >= square(v))) break;
    v = nearest, size = count;
    std::copy(kept, kept + 3, simplex);
  }
  return false;
}

bool off_origin(const Vec* points, int count, double margin) {
  Vec sum{};
  for (int k = 0; k < count; ++k) sum = sum + points[k];
  return off_origin(sum, margin, [&](Vec v) { return lowest(points, count, v); });
}

// The tables of a line, a triangle or a quadrilateral; `tables` in topology/skin.py explains them.
using Tables = std::tuple<Array<const double, 2>, Array<const int64_t, 2>, Array<const double, 4>,
                          Array<const double, 4>>;

struct Kind {
  int corners, points, order, half_points;
  const double *blend, *offsets, *halves;
  const int64_t* along;

  explicit Kind(const Tables& tables)
      : corners(std::get<0>(tables).shape(1)),
        points(std::get<0>(tables).shape(0)),
        order(std::get<1>(tables).shape(1) - 1),
        half_points(std::get<3>(tables).shape(2)),
        blend(std::get<0>(tables).data()),
        offsets(std::get<2>(tables).data()),
        halves(std::get<3>(tables).data()),
        along(std::get<1>(tables).data()) {
    if (order > kMostOrder || points > kMostPoints)
      throw nb::value_error("the facets' order is too high");
  }
  const int64_t* edge(int k) const { return along + k * (order + 1); }
  int corner(int k) const { return *edge(k); }
  int after(int k) const { return k + 1 == corners ? 0 : k + 1; }
};

// Part of a facet. Corners that two pieces share have one label. Labels are averaged when an edge
// is halved, so that a shared edge gives shared corners, and nothing else does.
struct Piece {
  const Kind* kind;
  const Vec* net;
  double labels[4];
  unsigned vertices = 0;  // a bit for each corner that is a vertex of its own facet alone

  Vec corner(int k) const { return net[kind->corner(k)]; }

  // The square of how far it strays from a flat polygon.
  double bend() const {
    Vec corners[4];
    for (int k = 0; k < kind->corners; ++k) corners[k] = corner(k);
    double most = 0;
    for (int k = 0; k < kind->points; ++k) {
      const Vec straight = combine(kind->blend + k * kind->corners, corners, kind->corners);
      most = std::max(most, square(net[k] - straight));
    }
    if (kind->corners < 4) return most;
    const Vec normal = cross(corners[2] - corners[0], corners[3] - corners[1]);
    const double twist = dot(corners[1] - corners[0], normal);
    return std::max(most, twist * twist / square(normal));
  }

  double edge_size(int k) const {
    double sum = 0;
    const int64_t* edge = kind->edge(k);
    for (int i = 0; i < kind->order; ++i) sum += square(net[edge[i + 1]] - net[edge[i]]);
    return sum;
  }

  int longest_edge() const {
    int best = 0;
    for (int k = 1; k < kind->corners; ++k)
      if (edge_size(k) > edge_size(best)) best = k;
    return best;
  }

  // The other edge that a cut through this one halves. A needle is cut across, not along.
  int cut_with(int edge) const {
    if (kind->corners != 3) return edge ^ 2;
    const int next = kind->after(edge), last = kind->after(next);
    return edge_size(next) > edge_size(last) ? next : last;
  }

  // One of the two parts into which that cut divides it. The kind after a triangle's is a square's.
  Piece half(int edge, int side, Vec* storage) const {
    Piece half = *this;
    const auto move = [&](int corner, int from, int towards) {
      half.labels[corner] = (labels[from] + labels[towards]) / 2;
      half.vertices &= ~(1u << corner);
    };
    int cut = edge;
    if (kind->corners == 3) {
      cut = cut_with(edge) == kind->after(edge) ? kind->after(edge) : edge;
      const int next = kind->after(cut), last = kind->after(next);
      if (side) {
        const unsigned kept = (vertices >> next & 1) << 1 | (vertices >> last & 1) << 2;
        half = {kind + 1, nullptr, {0, labels[next], labels[last], 0}, kept};
      }
      move(side ? 0 : next, cut, next), move(side ? 3 : last, cut, last);
    } else {
      const int end = kind->after(edge);
      move(side ? edge : end, edge, end);
      if (kind->corners == 4) move((side ? end : edge) ^ 2, edge ^ 2, end ^ 2);
    }
    const double* matrix = kind->halves + (2 * cut + side) * kind->half_points * kind->points;
    for (int k = 0; k < half.kind->points; ++k)
      storage[k] = combine(matrix + k * kind->points, net, kind->points);
    half.net = storage;
    return half;
  }

  // Appends vectors whose cone holds the way from the edge to any point of the piece.
  Vec* offsets(int edge, double sign, Vec* out) const {
    const int m = kind->points, rows = m - kind->order - 1, end = kind->after(edge);
    int foot = 0;
    if (kind->corners == 3) {
      const Vec chord = corner(end) - corner(edge);
      const double along = 4 * dot(corner(kind->after(end)) - corner(edge), chord);
      foot = (along > square(chord)) + (along > 3 * square(chord));
    }
    for (int k = 0; k < rows; ++k)
      *out++ = combine(kind->offsets + ((3 * edge + foot) * rows + k) * m, net, m) * sign;
    return out;
  }

  Vec* rays(int from, double sign, Vec* out) const {
    for (int k = 0; k < kind->points; ++k)
      if (k != kind->corner(from)) *out++ = (net[k] - corner(from)) * sign;
    return out;
  }
};

// The corners that two pieces share. If they make an edge, it is `f_edge` and `g_edge`.
struct Shared {
  int count = 0, f[4], g[4], f_edge = -1, g_edge = -1;
  bool opposed = false;

  Shared(const Piece& a, const Piece& b) {
    for (int i = 0; i < a.kind->corners; ++i)
      for (int j = 0; j < b.kind->corners; ++j)
        if (count < 4 && a.labels[i] == b.labels[j]) f[count] = i, g[count++] = j;
    if (count != 2 || a.kind->corners == 2) return;
    const int i = a.kind->after(f[0]) == f[1] ? 0 : a.kind->after(f[1]) == f[0] ? 1 : -1;
    const int j = b.kind->after(g[0]) == g[1] ? 0 : b.kind->after(g[1]) == g[0] ? 1 : -1;
    if (i >= 0 && j >= 0) f_edge = f[i], g_edge = g[j], opposed = i != j;
  }
};

constexpr auto kPascal = [] {
  std::array<std::array<double, 2 * kMostOrder + 1>, 2 * kMostOrder + 1> rows{};
  for (int n = 0; n <= 2 * kMostOrder; ++n)
    for (int k = 0; k <= n; ++k) rows[n][k] = k ? rows[n - 1][k - 1] + rows[n - 1][k] : 1;
  return rows;
}();

double binomial(int n, int k) { return n < 0 || k < 0 ? 0 : kPascal[n][k]; }

// The height above the paraboloid that osculates a square piece at its centre. It parts curved
// facets that run side by side after far fewer cuts than planes do. Any paraboloid would be sound.
class Height {
 public:
  explicit Height(const Piece& piece) {
    const int p = piece.kind->order;
    // The Bernstein polynomials and their derivatives at 1/2.
    double value[kMostOrder + 1], slope[kMostOrder + 1], bend[kMostOrder + 1];
    const double weight = 1.0 / (1 << p);
    for (int i = 0; i <= p; ++i) {
      value[i] = weight * binomial(p, i);
      slope[i] = 2 * weight * p * (binomial(p - 1, i - 1) - binomial(p - 1, i));
      bend[i] = 4 * weight * p * (p - 1) *
                (binomial(p - 2, i - 2) - 2 * binomial(p - 2, i - 1) + binomial(p - 2, i));
    }
    Vec rows[3][kMostOrder + 1];
    for (int i = 0; i <= p; ++i) {
      const Vec* row = piece.net + i * (p + 1);
      rows[0][i] = combine(value, row, p + 1), rows[1][i] = combine(slope, row, p + 1);
      rows[2][i] = combine(bend, row, p + 1);
    }
    const Vec s = combine(slope, rows[0], p + 1), t = combine(value, rows[1], p + 1);
    const double per_area = 1 / std::sqrt(square(cross(s, t)));
    origin_ = combine(value, rows[0], p + 1), normal_ = cross(s, t) * per_area;
    to_u_ = cross(t, normal_) * per_area, to_v_ = cross(normal_, s) * per_area;
    uu_ = dot(normal_, combine(bend, rows[0], p + 1)) / 2;
    uv_ = dot(normal_, combine(slope, rows[1], p + 1)) / 2;
    vv_ = dot(normal_, combine(value, rows[2], p + 1)) / 2;
  }

  // Whether the two pieces lie at heights that put them at least `margin` apart.
  bool parts(const Piece& f, const Piece& g, double margin) const {
    const Range a = over(f), b = over(g);
    const double gap = std::max(a.low - b.high, b.low - a.high);
    if (!(gap > 0 && a.low <= a.high && b.low <= b.high)) return false;
    const double u = std::sqrt(square(to_u_)), v = std::sqrt(square(to_v_));
    const double most_u = std::max(a.most_u, b.most_u), most_v = std::max(a.most_v, b.most_v);
    const double steepest = 1 + 2 * (u * (std::abs(uu_) * most_u + std::abs(uv_) * most_v) +
                                     v * (std::abs(uv_) * most_u + std::abs(vv_) * most_v));
    return gap > steepest * (margin + 100 * kRounding * std::max(a.radius, b.radius));
  }

 private:
  struct Range {
    double low = HUGE_VAL, high = -HUGE_VAL, radius = 0, most_u = 0, most_v = 0;
  };

  // From the height's Bernstein coefficients, of twice the piece's degree. Empty if they overflow.
  Range over(const Piece& piece) const {
    const int p = piece.kind->order, side = 2 * p + 1;
    struct Point {
      double weight, height, u, v;
      int place;
    } points[kMostPoints];
    Range range;
    for (int i = 0, k = 0; i <= p; ++i)
      for (int j = 0; j <= p; ++j, ++k) {
        const Vec x = piece.net[k] - origin_;
        points[k] = {kPascal[p][i] * kPascal[p][j], dot(x, normal_), dot(x, to_u_), dot(x, to_v_),
                     i * side + j};
        range.radius = std::max(range.radius, std::abs(x.x) + std::abs(x.y) + std::abs(x.z));
        range.most_u = std::max(range.most_u, std::abs(points[k].u));
        range.most_v = std::max(range.most_v, std::abs(points[k].v));
      }
    double sums[4 * kMostPoints];
    std::fill_n(sums, side * side, 0.0);
    for (const Point* a = points; a < points + piece.kind->points; ++a) {
      const double per_u = uu_ * a->u + uv_ * a->v, per_v = uv_ * a->u + vv_ * a->v;
      for (const Point* b = points; b < points + piece.kind->points; ++b)
        sums[a->place + b->place] +=
            a->weight * b->weight * (a->height - per_u * b->u - per_v * b->v);
    }
    for (int i = 0; i < side; ++i)
      for (int j = 0; j < side; ++j) {
        const double coefficient = sums[i * side + j] / (kPascal[2 * p][i] * kPascal[2 * p][j]);
        if (!std::isfinite(coefficient)) return {};
        range.low = std::min(range.low, coefficient);
        range.high = std::max(range.high, coefficient);
      }
    return range;
  }

  Vec origin_, normal_, to_u_, to_v_;
  double uu_, uv_, vv_;
};

struct Search {
  double least_margin, vertex_margin;
  int budget;

  bool planes_part(const Piece& f, const Piece& g, const Shared& shared, double margin) const {
    if (!shared.count)
      return off_origin(
          f.corner(0) + f.corner(f.kind->corners / 2) - g.corner(0) - g.corner(g.kind->corners / 2),
          margin, [&](Vec v) {
            return lowest(f.net, f.kind->points, v) - lowest(g.net, g.kind->points, v * -1);
          });
    Vec set[2 * kMostPoints];
    if (shared.count == 1)
      return off_origin(set, g.rays(shared.g[0], -1, f.rays(shared.f[0], 1, set)) - set, margin);
    // From a point of g to one of f: back to the edge, along it one way or the other, and out.
    Vec* const legs = g.offsets(shared.g_edge, -1, f.offsets(shared.f_edge, 1, set));
    const int64_t* edge = f.kind->edge(shared.f_edge);
    for (const double way : {1, -1}) {
      for (int k = 0; k < f.kind->order; ++k) legs[k] = (f.net[edge[k + 1]] - f.net[edge[k]]) * way;
      if (!off_origin(set, legs - set + f.kind->order, margin)) return false;
    }
    return true;
  }

  bool apart(const Piece& f, const Piece& g, int depth = 0) {
    const Shared shared(f, g);
    if (shared.count > 1 && shared.f_edge < 0) return false;
    const double margin = f.vertices | g.vertices ? vertex_margin : least_margin;
    if (planes_part(f, g, shared, margin)) return true;
    const double f_bend = f.bend(), g_bend = g.bend();
    if (--budget < 0 || depth == kDeepest || 16 * std::max(f_bend, g_bend) <= margin * margin)
      return false;
    const bool cut_f = f_bend >= g_bend;
    const Piece &cut = cut_f ? f : g, &other = cut_f ? g : f;
    const bool squares = f.kind->corners == 4 && g.kind->corners == 4;
    if (squares && !shared.count && Height(cut).parts(f, g, margin)) return true;
    const int edge = cut.longest_edge(), common = cut_f ? shared.f_edge : shared.g_edge;
    const bool both = common >= 0 && (common == edge || common == cut.cut_with(edge));
    std::vector<Vec> nets(2 * f.kind->half_points);
    for (int side = 0; side < 2; ++side) {
      if (!both && !apart(cut.half(edge, side, nets.data()), other, depth + 1)) return false;
      for (int facing = 0; both && facing < 2; ++facing)
        if (!apart(f.half(shared.f_edge, side, nets.data()),
                   g.half(shared.g_edge, facing, nets.data() + f.kind->half_points), depth + 1))
          return false;
    }
    return true;
  }
};

struct Box {
  Vec low, high;

  void add(const Box& o) {
    low = {std::min(low.x, o.low.x), std::min(low.y, o.low.y), std::min(low.z, o.low.z)};
    high = {std::max(high.x, o.high.x), std::max(high.y, o.high.y), std::max(high.z, o.high.z)};
  }
  bool meets(const Box& o) const {
    return (low.x <= o.high.x) & (o.low.x <= high.x) & (low.y <= o.high.y) & (o.low.y <= high.y) &
           (low.z <= o.high.z) & (o.low.z <= high.z);
  }
};

Box box_of(const Piece& piece) {
  Box box{piece.net[0], piece.net[0]};
  for (int k = 1; k < piece.kind->points; ++k) box.add({piece.net[k], piece.net[k]});
  return box;
}

double rounding(const Box& box) {
  return kRounding * std::sqrt(std::max(square(box.low), square(box.high)));
}

// Boxes, halved by count along the axis on which their centres spread most.
class Tree {
 public:
  struct Item {
    Box box;
    int64_t facet;
  };

  explicit Tree(std::vector<Item> items) : items_(std::move(items)) {
    if (!items_.empty()) build(0, items_.size());
  }

  template <class Visit>
  void meeting_pairs(Visit visit) const {
    for (const Node& node : nodes_) {
      if (node.right) across((&node)[1], nodes_[node.right], visit);
      for (size_t i = node.start; !node.right && i < node.stop; ++i)
        against(items_[i], i + 1, node.stop, visit);
    }
  }

 private:
  struct Node {
    Box box;
    size_t start, stop, right;  // The left child follows its parent; a leaf has right == 0.
  };

  void build(size_t start, size_t stop) {
    const auto centre = [](const Item& item) { return item.box.low + item.box.high; };
    Box box = items_[start].box, centres{centre(items_[start]), centre(items_[start])};
    for (size_t i = start; i < stop; ++i)
      box.add(items_[i].box), centres.add({centre(items_[i]), centre(items_[i])});
    const size_t own = nodes_.size(), middle = (start + stop) / 2;
    nodes_.push_back({box, start, stop, 0});
    if (stop - start <= 8) return;
    const Vec spread = centres.high - centres.low;
    const int axis = spread.x >= std::max(spread.y, spread.z) ? 0 : spread.y >= spread.z ? 1 : 2;
    std::nth_element(
        items_.begin() + start, items_.begin() + middle, items_.begin() + stop,
        [&](const Item& a, const Item& b) { return centre(a)[axis] < centre(b)[axis]; });
    build(start, middle);
    nodes_[own].right = nodes_.size();
    build(middle, stop);
  }

  template <class Visit>
  void against(const Item& item, size_t start, size_t stop, Visit& visit) const {
    for (size_t j = start; j < stop; ++j)
      if (item.box.meets(items_[j].box)) visit(item.facet, items_[j].facet);
  }

  template <class Visit>
  void across(const Node& a, const Node& b, Visit& visit) const {
    if (!a.box.meets(b.box)) return;
    if (a.right && (!b.right || a.stop - a.start >= b.stop - b.start)) {
      across((&a)[1], b, visit), across(nodes_[a.right], b, visit);
    } else if (b.right) {
      across(b, a, visit);
    } else {
      for (size_t i = a.start; i < a.stop; ++i)
        if (items_[i].box.meets(b.box)) against(items_[i], b.start, b.stop, visit);
    }
  }

  std::vector<Item> items_;
  std::vector<Node> nodes_;
};

// Square roots of primes, so that no two averages of them are equal.
constexpr double kLabels[2][4] = {
    {1.4142135623730951, 1.7320508075688772, 2.23606797749979, 2.6457513110645907},
    {3.3166247903554, 3.605551275463989, 4.123105625617661, 4.358898943540674}};

Piece whole(const Kind& kind, const double* net, int side) {
  const double* labels = kLabels[side];
  return {&kind, reinterpret_cast<const Vec*>(net), {labels[0], labels[1], labels[2], labels[3]}};
}

double shortest_edge(const Piece& piece) {
  double lengths[4], least = HUGE_VAL, most = 0;
  for (int k = 0; k < piece.kind->corners; ++k) {
    lengths[k] = square(piece.corner(piece.kind->after(k)) - piece.corner(k));
    most = std::max(most, lengths[k]);
  }
  for (int k = 0; k < piece.kind->corners; ++k)
    if (lengths[k] >= 1e-26 * most) least = std::min(least, lengths[k]);
  return std::sqrt(least);
}

bool same_edge(const Piece& f, const Piece& g, const Shared& shared, double reach) {
  const int64_t *own = f.kind->edge(shared.f_edge), *other = g.kind->edge(shared.g_edge);
  for (int k = 1, order = f.kind->order; k < order; ++k)
    if (square(f.net[own[k]] - g.net[other[shared.opposed ? order - k : k]]) > reach * reach)
      return false;
  return true;
}

// Whether g is f, seen from the other side.
bool back_to_back(const Piece& f, const Piece& g, const Shared& shared, double reach) {
  const Kind& kind = *f.kind;
  if (g.kind != &kind || shared.count != kind.corners || shared.g[0] != kind.after(shared.g[1]))
    return false;
  if (kind.corners == 2 && shared.g[0] == 0) return false;
  const auto label = [&](const Piece& piece, int point) {
    double sum = 0;
    for (int k = 0; k < kind.corners; ++k)
      sum += kind.blend[point * kind.corners + k] * piece.labels[k];
    return sum;
  };
  for (int i = 0; i < kind.points; ++i) {
    int j = 0;
    while (j < kind.points && std::abs(label(f, i) - label(g, j)) > 1e-12) ++j;
    if (j == kind.points || square(f.net[i] - g.net[j]) > reach * reach) return false;
  }
  return true;
}

// kinds: the tables for 2, 3 and 4 corners. nets: (facets, control points, 3), padded.
// corners: (facets, 4) nodes, padded with -1. Returns the pairs that were not cleared, and sets
// touching: the facets that have a corner at another node's place;
// backed: those that lie back to back with another;
// beside: (facets, 4) the facet beyond each edge, or each end of a line; -2 if several. Give -1.
Result sieve(std::vector<Tables> tables, Array<const double, 3> nets,
             Array<const int64_t, 2> corners, Array<bool, 1> touching, Array<bool, 1> backed,
             Array<int64_t, 2> beside) {
  const std::vector<Kind> kinds(tables.begin(), tables.end());
  std::vector<int64_t> left;
  {
    nb::gil_scoped_release released;
    const size_t count = nets.shape(0), stride = 3 * nets.shape(1);
    const auto piece = [&](int64_t facet, int side) {
      const int64_t* own = corners.data() + 4 * facet;
      return whole(kinds[(own[2] >= 0) + (own[3] >= 0)], nets.data() + facet * stride, side);
    };
    std::vector<Tree::Item> items(count);
    std::vector<double> size(count), noise(count);
    for (size_t facet = 0; facet < count; ++facet) {
      const Box box = box_of(piece(facet, 0));
      size[facet] = shortest_edge(piece(facet, 0)), noise[facet] = rounding(box);
      const Vec pad = Vec{1, 1, 1} * (kVertexClearance * size[facet] + noise[facet]);
      items[facet] = {{box.low - pad, box.high + pad}, int64_t(facet)};
    }
    const auto join = [&](int64_t facet, int edge, int64_t other) {
      int64_t& slot = beside.data()[4 * facet + edge];
      slot = slot == -1 ? other : -2;
    };
    const auto cleared = [&](int64_t a, int64_t b) {
      Piece f = piece(a, 0), g = piece(b, 1);
      f.vertices = (1u << f.kind->corners) - 1, g.vertices = (1u << g.kind->corners) - 1;
      const double scale = std::min(size[a], size[b]), reach = kSamePoint * scale;
      int found = 0;
      for (int i = 0; i < f.kind->corners; ++i)
        for (int j = 0; j < g.kind->corners; ++j) {
          if (square(f.corner(i) - g.corner(j)) > reach * reach) continue;
          g.labels[j] = f.labels[i], ++found;
          f.vertices &= ~(1u << i), g.vertices &= ~(1u << j);
          if (corners.data()[4 * a + i] != corners.data()[4 * b + j])
            touching.data()[a] = touching.data()[b] = true;
        }
      const Shared shared(f, g);
      if (found != shared.count) return false;  // a collapsed edge
      if (shared.f_edge >= 0) {
        join(a, shared.f_edge, b), join(b, shared.g_edge, a);
        if (!same_edge(f, g, shared, reach)) return false;
      } else if (found == 1 && f.kind->corners == 2) {
        join(a, shared.f[0], b), join(b, shared.g[0], a);
      } else if (back_to_back(f, g, shared, reach)) {
        return backed.data()[a] = backed.data()[b] = true;
      }
      // Without a common corner, facets this near are in contact, and any of their nodes may meet.
      const double clearance = kVertexClearance * scale + noise[a];
      Search search{found ? noise[a] : clearance, clearance, kQuickBudget};
      return search.apart(f, g);
    };
    Tree(std::move(items)).meeting_pairs([&](int64_t a, int64_t b) {
      if (!cleared(a, b)) left.insert(left.end(), {a, b});
    });
  }
  return to_numpy(std::move(left));
}

// Sets `apart` where nets first[pairs[:, 0]] and second[pairs[:, 1]], both lines or both squares,
// do not meet.
void part(Tables tables, Array<const double, 3> first, Array<const double, 3> second,
          Array<const int64_t, 2> pairs, Array<bool, 1> apart) {
  const Kind kind(tables);
  nb::gil_scoped_release released;
  for (size_t row = 0; row < pairs.shape(0); ++row) {
    const Piece f = whole(kind, first.data() + pairs.data()[2 * row] * 3 * kind.points, 0);
    const Piece g = whole(kind, second.data() + pairs.data()[2 * row + 1] * 3 * kind.points, 1);
    apart.data()[row] = Search{rounding(box_of(f)), 0, kFullBudget}.apart(f, g);
  }
}

}  // namespace

void define_skin(nb::module_& module) {
  module.def("sieve", sieve);
  module.def("part", part);
}
