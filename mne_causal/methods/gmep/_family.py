"""The method ``gmep``."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..._utils.checks import check_int
from .._base import Method, Output, option
from .._data import Estimate, Pairs, Segments
from ._fit import fit_gmep
from ._groups import (
    Prior,
    check_separates_links,
    describe_prior,
    label_groups,
    split_prior,
)


@dataclass(frozen=True)
class GMEP(Method):
    """Link scores from a Bayesian sparse vector autoregression.

    See :func:`mne_causal.methods.fit_gmep` for the options, and
    :attr:`mne_causal.methods.GMEPModel.scores` for the result.
    """

    outputs: ClassVar[Mapping[str, Output]] = {"gmep": Output("GMEP score")}

    order: int = option(5, "The number of lags, in samples.")
    prior: Prior = option(
        "lag_independent",
        "Which coefficients share a variance: a link's lags, or none (ard).",
        ("lag_independent", "ard"),
    )
    max_iter: int = option(100, "The most sweeps of expectation propagation.")

    def __post_init__(self) -> None:
        check_int("order", self.order)
        check_int("max_iter", self.max_iter)
        split_prior(self.prior)

    def resolve(self, samples: Iterable[Segments]) -> Self:
        """Refuse a prior that gives no scores, before any fit."""
        n_signals = next(iter(samples)).n_signals
        check_separates_links(label_groups(self.prior, n_signals, self.order))
        return self

    def compute(
        self,
        data: Segments,
        pairs: Pairs,
        outputs: Sequence[str],
        rng: np.random.Generator,
    ) -> Estimate:
        """Fit all signals together, and read off the pairs' scores."""
        model = fit_gmep(data, self.order, self.prior, max_iter=self.max_iter)
        return Estimate({"gmep": model.scores[pairs.seeds, pairs.targets]})

    def settings(self) -> dict[str, Any]:
        """List the options, with the prior in words."""
        return {**super().settings(), "prior": describe_prior(self.prior)}
