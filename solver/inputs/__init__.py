"""What `simulate` and a study do alike with the formulas and functions that they are given.

`sources` names them by key, `checks` refuses those that make no sense, and `settling` fixes what a
Python function means for one call. `description` says what was understood.
"""
