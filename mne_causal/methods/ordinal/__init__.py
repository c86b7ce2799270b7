"""Ordinal partition transition networks: direct links and their delays."""

from ._family import OrdinalNetwork

__all__ = ["OrdinalNetwork"]
