"""From stored paths to the estimates of a sweep. docs/methods.md explains the statistics.

`selection` decides which paths are used, and workers reduce those to small sums (`reduction`). Each
file of `quantities` declares what it makes of them. `one_point` runs them all, `self_checks` judges
the outcome, and `stored` keeps it.
"""
