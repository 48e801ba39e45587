"""Users' mathematics.

Text goes through `tokens`, `grammar` and `parsing` into `trees`, and back by `printing`. A Python
function gets there by `tracing`, or else stays `python`. A `function` is either.
`binding` gives a Python function its arguments, and `pruning` drops the terms that vanish.
"""
