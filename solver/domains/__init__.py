"""Domains and their eigenfunctions."""

from .ball import Ball, Disk
from .base import Basis, Domain
from .box import Box
from .mesh import Mesh

__all__ = ["Ball", "Basis", "Box", "Disk", "Domain", "Mesh"]
