"""Supervised inference: a classifier learns to read graphs from labelled trials."""

from ._classifier import CausalClassifier, read_classifier
from ._family import Supervised

__all__ = ["CausalClassifier", "Supervised", "read_classifier"]
