"""The compiled path. Eight seeds advance together, one in each lane of a vector.

`vector`, `memory` and `jit` are the primitives. `transform`, `random`, `brownian`, `implicit` and
`loop` are the method, and `ergowave.solver.reference` says the same in plain NumPy.

No operation mixes lanes, and a lane that has converged is frozen while the others go on. So the
bits of a path do not depend on which seeds share its vector.
"""
