"""The compiled method. Eight seeds advance together, one in each lane of a vector.

`method` is the way in, and `loop` the time loop. `methods.plain` does the same in NumPy.

No operation mixes seeds, and a lane that has converged is frozen while the others go on. So the
bits of a path do not depend on which seeds share its vector. A single path can take all the lanes
instead: see `lanes`.
"""
