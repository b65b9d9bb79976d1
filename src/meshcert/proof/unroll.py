"""Straight-line C++ for the hot low orders, written from the same plan that drives the others."""

from collections.abc import Iterator
from math import gcd

from meshcert.elements import element_type
from meshcert.proof.plan import Plan, plan

# Planar or solid types whose intermediate results fit the registers of a GPU thread.
UNROLLED_TYPES = ("tri3", "tri6", "quad4", "quad8", "quad9", "tet4", "tet10", "hex8", "prism6")
# A CPU also gains on these, whose products have no rows to multiply in registers.
HOST_UNROLLED_TYPES = (*UNROLLED_TYPES, "tet20")


def struct_name(type_name: str) -> str:
    return type_name.capitalize()


def unrolled_struct(type_name: str) -> str:
    """The `Type` that `expand_unrolled` in kernels/coefficients.h takes."""
    element = element_type(type_name)
    tables = plan(element, element.dimension)
    body = "\n    ".join([*_gradients(tables), *_products(tables), *_range(tables)])
    offsets = "\n    ".join(_offsets(tables))
    return f"""
struct {struct_name(type_name)} {{
  static constexpr int kCoordinates = {tables.dimension}, kNodes = {tables.nodes};
  static constexpr int kCoefficients = {tables.coefficients}, kVertices = {tables.vertices};
  template <class V>
  static MC_FN void expand(const V* x, V* out, V* sizes, Range<V>& range, V& total) {{
    {body}
  }}
  template <class V>
  static MC_FN void sum_offsets({"const V* x, V* sums" if tables.offsets else "const V*, V*"}) {{
    {offsets}
  }}
}};
"""


def _scaled(weight: float, value: str) -> str:
    return value if weight == 1 else f"typename Scalar<V>::Type({float(weight).hex()}) * {value}"


def _tree(function: str, values: list[str]) -> str:
    """A balanced reduction, whose steps do not wait on each other."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    return function.format(_tree(function, values[:half]), _tree(function, values[half:]))


def _common_weight(tables: Plan) -> int:
    """A factor of all gradients, which is applied once to each coefficient instead."""
    return gcd(*map(int, tables.gradient_weight))


def _gradients(tables: Plan) -> Iterator[str]:
    width, common = tables.dimension, _common_weight(tables)
    for c in range(width):
        for row in range(tables.controls):
            terms = [
                _scaled(tables.control_weight[term], f"x[{width * tables.control_node[term] + c}]")
                for term in range(*tables.control_start[row : row + 2])
                if tables.control_node[term]  # The first node is the origin.
            ]
            yield f"const V p{row}_{c} = {' + '.join(terms) or 'V{}'};"
        for row, (head, tail) in enumerate(zip(tables.head, tables.tail, strict=True)):
            yield f"const V d{row}_{c} = p{head}_{c} - p{tail}_{c};"
            value = _scaled(tables.gradient_weight[row] / common, f"d{row}_{c}")
            yield f"const V g{width * row + c} = {value};"
        last = tables.gradients - 1
        sizes = [f"greater_magnitude(d{i}_{c}, d{last - i}_{c})" for i in range(last // 2 + 1)]
        yield f"sizes[{c}] = {_tree('greater({}, {})', sizes)};"


def _offsets(tables: Plan) -> Iterator[str]:
    width = tables.dimension
    for c in range(width if tables.offsets else 0):
        offsets = []
        for row in range(tables.offsets):
            terms = [
                _scaled(tables.offset_weight[term], f"x[{width * tables.offset_node[term] + c}]")
                for term in range(*tables.offset_start[row : row + 2])
            ]
            own = f"x[{width * (tables.vertices + row) + c}]"
            offsets.append(f"magnitude({' - '.join([own, *terms])})")
        yield f"sums[{c}] = {_tree('({} + {})', offsets)};"


def _products(tables: Plan) -> Iterator[str]:
    planar = tables.dimension == 2
    for row in range(tables.areas):
        pairs = tables.cross_pairs[tables.cross_start[row] : tables.cross_start[row + 1]]
        for part, (p, q) in enumerate([(0, 1)] if planar else [(1, 2), (2, 0), (0, 1)]):
            total = " + ".join(f"g{a + p} * g{b + q} - g{a + q} * g{b + p}" for a, b in pairs)
            yield f"const V a{3 * row + part} = {total};"
    for row in range(tables.coefficients):
        total = f"a{3 * row}"
        if not planar:
            pairs = tables.dot_pairs[tables.dot_start[row] : tables.dot_start[row + 1]]
            total = " + ".join(f"a{a + c} * g{b + c}" for a, b in pairs for c in range(3))
        unfold = _common_weight(tables) ** tables.dimension / round(1 / tables.unfold[row])
        yield f"const V c{row} = out[{row}] = {_scaled(unfold, f'({total})')};"


def _range(tables: Plan) -> Iterator[str]:
    corners = [f"c{row}" for row in tables.corners]
    others = [f"c{row}" for row in range(tables.coefficients) if row not in tables.corners]
    for end, function in (("low", "lesser({}, {})"), ("high", "greater({}, {})")):
        yield f"range.corner_{end} = {_tree(function, corners)};"
        yield f"range.{end} = {_tree(function, [f'range.corner_{end}', *others])};"
    yield f"total = {_tree('({} + {})', corners + others)};"
