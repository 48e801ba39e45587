"""μ(φ) of the equation itself, to a tolerance. docs/estimate.md explains the search."""
