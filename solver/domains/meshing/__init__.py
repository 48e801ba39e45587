"""From a mesh file to a `Mesh`: `files` reads it, `cells` cuts it, and `seams` joins and checks."""

from .reading import read_mesh

__all__ = ["read_mesh"]
