"""Makes a `Mesh` of a mesh file.

`mesh_files` reads the file, `cells` cuts its cells into simplices, and `seams` joins and checks
them.
"""

from .reading import read_mesh

__all__ = ["read_mesh"]
