"""Writes drum.msh: an L of three unit squares, whose first eigenvalue is 9.639724."""

from pathlib import Path

import meshio
import numpy as np
import skfem

mesh = skfem.MeshTri.init_lshaped().refined(3)
for reach in (0.2, 0.1, 0.05):  # the eigenfunctions are singular at the inner corner
    centres = mesh.p[:, mesh.t].mean(axis=1)
    mesh = mesh.refined(np.flatnonzero(np.linalg.norm(centres, axis=0) < reach))
points = np.pad(mesh.p.T, [(0, 0), (0, 1)])
path = Path(__file__).with_name("drum.msh")
meshio.write_points_cells(
    path, points, [("triangle", mesh.t.T)], file_format="gmsh22", binary=False
)
