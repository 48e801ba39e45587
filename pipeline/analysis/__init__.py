"""From stored paths to estimates with error bars. docs/methods.md explains the statistics.

Workers reduce the paths to sums that are small and add up (`summaries`). The driver turns those
into means and errors (`sample`), bounds (`transport`) and orders (`orders`), and judges them.
"""
