"""The Gaussian stand-in: the linear equation that is nearest to a given one, and its laws.

`fit` finds that equation. Its stationary law is known under every scheme (`chain`) and for every N
(`spectrum`, `tail`). `means` and `continuum` turn such a law into the mean of any observable.
docs/methods.md has the mathematics.
"""
