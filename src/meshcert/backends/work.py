"""How much arithmetic an element takes."""

from meshcert.proof.plan import Plan


def operations(tables: Plan) -> int:
    """Additions, products and comparisons for one element's coefficients; an FMA counts two."""
    linear = tables.nodes + 2 * len(tables.control_weight) + 3 * tables.gradients
    cross = (4 if tables.dimension == 2 else 12) * len(tables.cross_pairs)
    return tables.dimension * linear + cross + 6 * len(tables.dot_pairs) + 4 * tables.coefficients
