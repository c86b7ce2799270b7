"""GMEP: a Bayesian vector autoregression with a structured, sparse prior."""

from ._family import GMEP
from ._fit import fit_gmep, var_coefficients
from ._groups import Prior, hemisphere_groups
from ._model import GMEPModel

__all__ = [
    "GMEP",
    "GMEPModel",
    "Prior",
    "fit_gmep",
    "hemisphere_groups",
    "var_coefficients",
]
