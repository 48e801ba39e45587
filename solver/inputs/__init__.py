"""What `simulate` and a study do alike with the formulas and functions that they are given.

`sources` names them by key, `validation` refuses those that make no sense, and `settling` fixes
what a Python function means for one call. `coverage` has the arguments that a study will give it.
`description` says what was understood.
"""
