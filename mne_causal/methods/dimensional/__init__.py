"""Dimensional causality: causal relations from the dimensions of manifolds."""

from ._family import DimensionalCausality, PairFit

__all__ = ["DimensionalCausality", "PairFit"]
