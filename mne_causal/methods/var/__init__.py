"""Vector autoregressive models, and Granger causality, PDC and DTF from them."""

from ._granger import Granger
from ._model import VARModel, fit_var
from ._spectral import SpectralVAR

__all__ = ["Granger", "SpectralVAR", "VARModel", "fit_var"]
