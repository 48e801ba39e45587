"""Functions of the coordinates, integrated against the modes to a measured error.

`adaptive` finds a rule that follows a function's features, from what `inspection` sees in each of
its `boxes`. `integrals` makes of that rule what the steps need. docs/shapes.md has the method.
"""
