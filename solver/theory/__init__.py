"""What is known without simulating a path. docs/methods.md has the mathematics.

`linearization` finds the linear equation that is nearest to a nonlinear one. Its stationary law is
Gaussian, and known under every scheme (`linear`) and for every N (`spectrum`, `tail`). `means` and
`continuum` turn such a law into the mean of any observable.
"""
