"""One form for an equation, under whichever keys its forces were typed."""

from dataclasses import replace
from typing import Any

from ..formulas.printing import formula
from ..formulas.trees import Tree, leaves, linear_terms, simplified
from .equation import Equation


def with_loads_gathered(equation: Equation) -> Equation:
    """The same equation, with each summand of f and g under the key that fits what it reads.

    A load goes into h, and a force that reads u and not v goes into g. So the theory gives one
    answer, under whichever key a term was typed.
    """
    bodies = {"damping": equation.f.body, "reaction": equation.g.body, "forcing": equation.h.body}
    trees = {key: body for key, body in bodies.items() if not callable(body)}
    changed: set[str] = set()
    for key in ("damping", "reaction"):
        for term, multiple in (terms := linear_terms(trees.get(key, 0.0))).copy().items():
            read = set(leaves(term))
            home = "damping" if "v" in read else "reaction" if "u" in read else "forcing"
            if home != key and home in trees:
                del terms[term]
                sign = -1.0 if home == "forcing" else 1.0
                trees[home] = simplified(("+", trees[home], _sum_of({term: sign * multiple})))
                trees[key], changed = _sum_of(terms), changed | {key, home}
    sources: dict[str, Any] = {key: formula(trees[key]) for key in changed}
    return replace(equation, **sources) if sources else equation


def _sum_of(terms: dict[Tree, float]) -> Tree:
    total: Tree = 0.0
    for term, multiple in terms.items():
        total = ("+", total, ("*", multiple, term))
    return simplified(total)
