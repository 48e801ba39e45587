"""Error bars, orders and bounds on distances, from arrays alone.

Paths are reduced to sums that are small and add up (`tally`). Those become means with standard
errors (`sample`), bounds on W_p (`bracket`) and orders of convergence (`orders`). A run's analysis
and `ergowave.statistics` both use them. docs/methods.md explains the statistics.
"""
