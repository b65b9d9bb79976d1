"""How elements lie against each other: facet adjacency, trees of boxes, and the inverse map."""
