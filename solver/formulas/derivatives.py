"""The derivative of an algebraic formula in one of its variables."""

from .trees import Tree, leaves, operations, simplified

_ALGEBRAIC = {"+", "-", "*", "/", "^", "sqrt", "abs", "sign", "<", "<=", "max", "min", "where"}


def is_algebraic(tree: Tree) -> bool:
    """Whether a formula has only arithmetic, powers and choices, and so a `derivative`."""
    return operations(tree) <= _ALGEBRAIC


def derivative(tree: Tree, name: str) -> Tree:
    """The derivative between the formula's jumps and corners."""
    if name not in leaves(tree):
        return 0.0
    if not isinstance(tree, tuple):
        return 1.0
    slopes = [derivative(branch, name) for branch in tree[1:]]
    match tree[0], *zip(tree[1:], slopes, strict=True):
        case ("+" | "-" as sign, (_, da), (_, db)):
            return _sum(sign, da, db)
        case ("*", (a, da), (b, db)):
            return _sum("+", _times(da, b), _times(a, db))
        case ("/", (_, da), (b, db)):
            return ("/", _sum("-", da, _times(tree, db)), b)
        case ("^", (a, da), (b, db)):
            of_base = _times(_times(b, simplified(("^", a, ("-", b, 1.0)))), da)
            return _sum("+", of_base, _times(("*", tree, ("log", a)), db))
        case ("sqrt", (_, da)):
            return ("/", _times(0.5, da), tree)
        case ("abs", (a, da)):
            return _times(("sign", a), da)
        case ("max", (a, da), (b, db)) | ("min", (b, da), (a, db)):
            return ("where", ("<", a, b), db, da)
        case ("where", (condition, _), (_, yes), (_, no)):
            return ("where", condition, yes, no)
    return 0.0  # of a sign or a comparison


def _times(a: Tree, b: Tree) -> Tree:
    return 0.0 if 0.0 in (a, b) else simplified(("*", a, b))


def _sum(sign: str, a: Tree, b: Tree) -> Tree:
    if b == 0.0:
        return a
    return b if (sign, a) == ("+", 0.0) else (sign, a, b)
