"""Tell direct links from those that other signals explain."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..._utils.types import Array
from ._patterns import Patterns, Source
from ._screening import spread_fractions

# Patterns are coarse, so conditioning leaves part of an indirect link however long
# the recording. The automatic rule therefore compares sizes, beside testing them.
# These are the least shares that a direct link has of:
_SHARE_OF_PAIR = 0.15  # its pair's peak, at any lag in either direction;
_SHARE_OF_DETOUR = 0.3  # the weaker delayed peak on the way through a third signal;
_SHARE_OF_PATH = 0.5  # the weaker leg of a rival's path;
_SHARE_KEPT = 0.5  # its own information, once conditioned on its rivals.
_GAIN_LEVEL = 0.001
_TURNS = 0.1 + 0.8 * spread_fractions(24)
_N_RIVALS = 4


class Verdict(NamedTuple):
    """The test of a candidate, which is direct if ``gain`` reaches ``needed``."""

    conditions: list[Source]
    gain: float
    needed: float


@dataclass(frozen=True)
class FixedRule:
    """The paper's pruning: a minimal conditioning set, and one least gain.

    ``entropy`` and ``candidates`` are ``[seed, target, lag]``, over the tested lags.
    """

    patterns: Patterns
    entropy: Array
    candidates: Array
    min_gain: float
    max_conditions: int

    def judge(self, seed: int, target: int, index: int) -> Verdict:
        """Condition on the target's parents that are tied to the seed."""
        lags = self.patterns.lags
        parents = self.candidates[:, target]
        tied = self.candidates[seed].any(axis=1)
        tied[target] = False
        if tied.any() and not parents[tied].any():
            tied = self.candidates[:, seed].any(axis=1)
        signals, indices = np.nonzero(parents & tied[:, np.newaxis])
        order = np.argsort(self.entropy[signals, target, indices], kind="stable")
        conditions = [
            (signals[k], lags[indices[k]]) for k in order[: self.max_conditions]
        ]
        gain = self.patterns.gain(target, [(seed, lags[index]), *conditions])
        return Verdict(conditions, gain, self.min_gain)


@dataclass(frozen=True)
class AutoRule:
    """Pruning by comparison with the rivals that could carry a link.

    Information cannot grow along a path. So a mediator, a common driver, or another
    time of the seed or the target can explain a link only if it shares more with
    both ends than these do with each other. That makes it a rival.

    ``information`` is ``[seed, target, lag]`` over all lags from 0 to the patterns'
    reach, diagonal included. ``bias`` is its chance level at the tested lags.
    """

    patterns: Patterns
    information: Array
    bias: Array
    max_conditions: int

    def judge(self, seed: int, target: int, index: int) -> Verdict:
        """Drop the echoes of stronger links, and condition the rest on their rivals."""
        lag = int(self.patterns.lags[index])
        information, bias = self.information, self.bias[seed, target, index]
        shared = information[seed, target, lag]
        echo = Verdict([], shared, np.inf)
        size = shared - bias
        peaks, delayed_peaks = self._peaks
        detour = np.minimum(delayed_peaks[seed], delayed_peaks[target]).max()
        if size < _SHARE_OF_PAIR * (peaks[seed, target] - bias):
            return echo
        if size < _SHARE_OF_DETOUR * (detour - bias):
            return echo

        with_seed, with_target = self._with_seed(seed, lag), information[:, target]
        weaker_leg = np.minimum(with_seed, with_target)
        weaker_leg[target, 0] = 0
        is_rival = weaker_leg > shared
        on_flank = is_rival[seed, lag - 1 : lag + 2].any()
        if on_flank or size < _SHARE_OF_PATH * (weaker_leg.max() - bias):
            return echo
        if not is_rival.any():
            return Verdict([], shared, 0.0)

        closeness = np.where(is_rival, with_seed * with_target, 0)
        best = closeness.max(axis=1)
        signals = np.argsort(-best, kind="stable")[:_N_RIVALS]
        rivals = [(k, closeness[k].argmax()) for k in signals if best[k] > 0]
        return self._condition(target, (seed, lag), rivals, size)

    @cached_property
    def _peaks(self) -> tuple[Array, Array]:
        """Each pair's most information either way; and the same, or 0 if at lag 0."""
        peaks = self.information.max(axis=2)
        peaks = np.maximum(peaks, peaks.T)
        instant = self.information[..., 0]
        return peaks, np.where(peaks > np.maximum(instant, instant.T), peaks, 0)

    def _with_seed(self, seed: int, lag: int) -> Array:
        """Give what each signal, at each lag, shares with the lagged seed."""
        apart = lag - np.arange(self.information.shape[2])
        later = self.information[seed][:, np.abs(apart)]
        earlier = self.information[:, seed][:, np.abs(apart)]
        return np.where(apart >= 0, later, earlier)

    def _condition(
        self, target: int, link: Source, rivals: list[Source], size: float
    ) -> Verdict:
        """Add the rival that explains most, until the link fails or they run out."""
        least = _SHARE_KEPT * size
        conditions: list[Source] = []
        while True:
            gains = [self.patterns.gain(target, [link, *conditions, r]) for r in rivals]
            gain = min(gains)
            conditions.append(rivals.pop(gains.index(gain)))
            chance, _ = self.patterns.turned(target, [link, *conditions], _TURNS)
            needed = max(chance.mean() + least, _upper_quantile(chance))
            if gain < needed or not rivals or len(conditions) == self.max_conditions:
                return Verdict(conditions, gain, needed)


def _upper_quantile(chance: Array) -> float:
    """Extend a few surrogate gains into the tail, as a scaled chi-square."""
    mean, variance = chance.mean(), chance.var(ddof=1)
    if variance == 0:
        return float(mean)
    dof = 2 * mean**2 / variance
    return float(mean * chdtri(dof, _GAIN_LEVEL) / dof)
