"""The noise: as a user gives it (`given`), and as the modes get it (`in_modes`).

The kernel and the stand-in both ask a `ModalNoise`, which `choosing` makes. In space it is
independent from mode to mode, or comes `from_sources` or `from_a_kernel`. In time it is white, or
has a `colour`. docs/noise.md has the mathematics.
"""
