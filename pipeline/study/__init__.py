"""The study file: read, validated and frozen."""

from .schema import Study

__all__ = ["Study"]
