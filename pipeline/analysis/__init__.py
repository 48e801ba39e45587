"""From stored paths to estimates with error bars. docs/methods.md explains the statistics.

Paths are reduced to sums that are small and add up (`tally`). Those become means and errors
(`sample`, `estimators`), bounds (`bracket`) and orders (`orders`). The same steps serve a run,
whose workers read tiles (`summaries`), and `pipeline.statistics`, which reads xarray (`lazy`).
"""
