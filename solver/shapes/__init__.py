"""Functions of the coordinates, integrated against the modes to a measured error.

`adaptive` finds a rule that follows a function's features, from what `inspection` sees in each of
its `cells`. `integrals` makes of that rule what the steps need. docs/methods.md has the method.
"""
