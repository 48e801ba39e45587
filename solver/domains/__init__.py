"""Regions and their eigenfunctions."""

from .ball import Ball, Disk
from .base import Basis, Domain
from .box import Box
from .mesh import Mesh

SHAPES = {"disk": Disk, "ball": Ball}

__all__ = ["SHAPES", "Ball", "Basis", "Box", "Disk", "Domain", "Mesh"]
