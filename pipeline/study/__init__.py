"""The study file: read, validated and frozen."""

from .loading import load_study, study_of
from .schema import Study

__all__ = ["Study", "load_study", "study_of"]
