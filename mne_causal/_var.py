"""VAR models of MNE objects."""

from typing import Any

from ._signals import as_segments
from ._utils.log import verbose
from ._utils.types import Verbose
from .methods import var


@verbose
def fit_var(
    data: Any,
    order: int | str = "bic",
    *,
    picks: Any = None,
    sfreq: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    verbose: Verbose = None,
    **options: Any,
) -> var.VARModel:
    """Fit the vector autoregressive model behind Granger causality, PDC and DTF.

    Parameters
    ----------
    data : mne.io.Raw | mne.Epochs | ndarray
        The signals, as :func:`causal_connectivity` takes them. Epochs, or the
        stretches between BAD spans, are pooled into one model.
    order : int | "bic" | "aic"
        The number of past samples in the model, or the criterion that chooses it.
    picks : str | array-like | slice | None
        The channels, as in MNE. The default is the good data channels.
    sfreq : float | None
        An array's sampling rate in Hz.
    tmin, tmax : float | None
        The span to fit, in seconds.
    verbose : bool | str | int | None
        The log level, as in MNE.
    **options
        ``solver``, ``max_order``, ``penalty`` and ``n_lags``, as in
        :func:`mne_causal.methods.fit_var`.

    Returns
    -------
    model : mne_causal.methods.VARModel
        The model, whose diagnostics :func:`mne_causal.viz.plot_var_diagnostics` draws.
    """
    segments = as_segments(data, picks=picks, sfreq=sfreq, tmin=tmin, tmax=tmax)
    return var.fit_var(segments, order, **options)
