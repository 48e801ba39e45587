"""The Gaussian stand-in: the linear equation that is nearest to a given one, and its laws.

`wells` finds the steady states, and `fit` that equation about one of them: first its numbers
(`uniform_fit`), and then its load and its matrices (`mean_field`). Its stationary law is known
under every scheme (`chain`, `coupled`) and for every N (`spectrum`, `tail`). `means` and
`continuum` turn such a law into the mean of any observable. `stand_in` is the door to all of it,
and docs/methods.md has the mathematics.
"""
