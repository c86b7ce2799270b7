"""Granger causality in the time domain."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import fdtrc

from ..._utils.checks import check_choice
from ..._utils.progress import progress
from ..._utils.types import Array
from .._base import NullSampler, Output, option
from .._data import Estimate, Pairs, Segments
from ._bootstrap import (
    block_errors,
    check_bootstrap_memory,
    draw_errors,
    shrinkage_bias,
)
from ._design import Design
from ._family import VARMethod
from ._solvers import LinearFit, solve_linear


class _Model(NamedTuple):
    """One fit, and the pairs that it serves: their places, and their signals in it."""

    design: Design
    signals: Array
    fit: LinearFit
    places: Array
    seeds: Array
    targets: Array

    def whiten(self, coefficients: Array) -> Array:
        """Turn ``[seed, target, lag, ...]`` into ``[pair, lag, ...]`` in units of loss.

        The squares then sum to the share by which the target's loss would grow if
        it were refitted without the seed. So no reduced model is ever fitted.
        """
        n_signals, _, order = coefficients.shape[:3]
        by_seed = coefficients.swapaxes(1, 2)
        whitened = np.linalg.solve(
            self.fit.seed_errors().mT, by_seed.reshape(n_signals, order, -1)
        ).reshape(by_seed.shape)
        scales = np.sqrt(self.fit.loss[self.targets])
        return (whitened[self.seeds, :, self.targets].T / scales).T

    def loss_growth(self) -> Array:
        """Give the reduced over the full model's loss, minus 1."""
        return np.sum(self.whiten(self.fit.coefficients) ** 2, axis=1)


@dataclass(frozen=True)
class Granger(VARMethod):
    """Geweke's measure: ln of the target's residual variance without / with the seed.

    Attributes
    ----------
    order : int | "bic" | "aic"
        The number of past samples in the model, or the criterion that chooses it.
    max_order : int
        The highest order that a criterion tries.
    solver : "ols" | "lwr" | "ridge"
        Least squares, the Levinson-Wiggins-Robinson recursion, or ridge regression.
    penalty : float | "auto"
        The ridge penalty, as a fraction of a signal's variance. ``"auto"`` chooses
        it by generalised cross-validation.
    conditional : bool
        Whether both models hold the past of all other signals.
    """

    outputs: ClassVar[Mapping[str, Output]] = {"granger": Output("Granger causality")}

    conditional: bool = option(True, "Condition on the past of all other signals.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("conditional", self.conditional, (True, False))

    @property
    def _pairwise(self) -> bool:
        return not self.conditional

    def _models(self, data: Segments, pairs: Pairs, solver: str) -> Iterator[_Model]:
        if self.conditional:
            design, signals = self._design(data, solver), np.arange(data.n_signals)
            fit = solve_linear(design, signals, solver, self.penalty)
            yield _Model(design, signals, fit, np.arange(pairs.size), *pairs)
            return
        used, ends = np.unique(np.array(pairs), return_inverse=True)
        needed = replace(
            data,
            arrays=tuple(array[used] for array in data.arrays),
            names=tuple(data.names[index] for index in used),
        )
        design = self.resolve([data])._design(needed, solver)
        ends = ends.reshape(2, -1)
        couples: dict[tuple[int, ...], list[int]] = {}
        for place, couple in enumerate(np.sort(ends, axis=0).T.tolist()):
            couples.setdefault(tuple(couple), []).append(place)
        for members, places in progress(couples.items(), len(couples), "Pairs"):
            signals = np.array(members)
            seeds = (ends[0, places] == members[1]).astype(int)
            fit = solve_linear(design, signals, solver, self.penalty)
            yield _Model(design, signals, fit, np.array(places), seeds, 1 - seeds)

    def compute(
        self,
        data: Segments,
        pairs: Pairs,
        outputs: Sequence[str],
        rng: np.random.Generator,
    ) -> Estimate:
        """Estimate each pair's Granger causality."""
        values = np.empty(pairs.size)
        for model in self._models(data, pairs, self.solver):
            values[model.places] = np.log1p(model.loss_growth())
        return Estimate({"granger": values})

    def pvalues(
        self, data: Segments, pairs: Pairs, outputs: Sequence[str]
    ) -> Mapping[str, Array] | None:
        """Run least squares' F test that all of the seed's coefficients are 0."""
        if self.solver == "ridge":
            return None
        pvalues = np.empty(pairs.size)
        for model in self._models(data, pairs, "ols"):
            order, dof = model.design.order, model.fit.dof
            pvalues[model.places] = fdtrc(order, dof, model.loss_growth() * dof / order)
        return {"granger": np.maximum(pvalues, np.finfo(float).tiny)}

    def null_sampler(
        self,
        data: Segments,
        pairs: Pairs,
        outputs: Sequence[str],
        rng: np.random.Generator,
    ) -> NullSampler:
        """Draw the values that the coefficients' sampling errors alone would give."""
        dofs = np.empty(pairs.size)
        errors, biases = [], []
        places = []
        for model in self._models(data, pairs, self._test_solver):
            if not places:
                check_bootstrap_memory(model.design, len(model.signals), pairs.size)
            blocks = block_errors(model.design, model.signals, model.fit)
            errors.append(model.whiten(np.moveaxis(blocks, 0, -1)))
            biases.append(model.whiten(shrinkage_bias(model.fit)))
            dofs[model.places] = model.fit.dof
            places.append(model.places)
        asked = np.argsort(np.concatenate(places))
        blocks = np.ascontiguousarray(np.moveaxis(np.concatenate(errors)[asked], -1, 0))
        bias = np.concatenate(biases)[asked]
        n_signals = data.n_signals

        def draw(rng: np.random.Generator) -> Mapping[str, Array]:
            growth = np.sum((bias + draw_errors(blocks, rng)) ** 2, axis=1)
            # The target's loss is an estimate too: draw it as Wilson and Hilferty's
            # chi-squared, from one normal number per target.
            spread = 2 / (9 * dofs)
            normal = rng.standard_normal(n_signals)[pairs.targets]
            loss = np.maximum(1 - spread + normal * np.sqrt(spread), 0.01) ** 3
            return {"granger": np.log1p(growth / loss)}

        return draw
