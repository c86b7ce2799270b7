"""The declaration that every family of methods fills in."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Generic, Literal, Self, TypeAlias, TypeVar

import numpy as np

from .._utils.types import Array
from ._data import Ensemble, Estimate, Pairs, Segments

D = TypeVar("D", Segments, Ensemble)
NullSampler: TypeAlias = Callable[[np.random.Generator], Mapping[str, Array]]


@dataclass(frozen=True)
class Output:
    """One result of a family.

    Attributes
    ----------
    label : str
        Its name on an axis or colour bar.
    unit : str
        Its unit, or ``""`` for a pure number.
    axis : "freqs" | "lags" | "times" | None
        The axis that each pair's values run along.
    evidence : "high" | "low" | None
        Which values speak for a link. ``None`` marks a result that cannot be
        tested, such as a delay.
    symmetric : bool
        Whether both directions of a pair hold the same value.
    """

    label: str
    unit: str = ""
    axis: Literal["freqs", "lags", "times"] | None = None
    evidence: Literal["high", "low"] | None = "high"
    symmetric: bool = False


def option(default: Any, help: str, choices: Sequence[Any] = ()) -> Any:
    """Declare an option of a family, for the command line and the explorer.

    Parameters
    ----------
    default : object
        The default value.
    help : str
        One line that says what it does, with its unit.
    choices : sequence
        Its only valid values, if they can be listed.

    Returns
    -------
    field : dataclasses.Field
        The field to assign in the family's class body.
    """
    return field(default=default, metadata={"help": help, "choices": tuple(choices)})


@dataclass(frozen=True)
class Family(ABC, Generic[D]):
    """What stationary and event-locked families have in common."""

    outputs: ClassVar[Mapping[str, Output]]
    uses_rng: ClassVar[bool] = False

    def resolve(self, samples: Iterable[D]) -> Self:
        """Return a copy in which the options that depend on the data are fixed.

        It runs once, so that all windows and surrogates use the same settings.
        Each sample is the data of one estimate: there is one, or a few spread over
        the windows or epochs, or one ensemble per signal. They are read on demand.
        """
        return self

    @abstractmethod
    def compute(
        self, data: D, pairs: Pairs, outputs: Sequence[str], rng: np.random.Generator
    ) -> Estimate:
        """Estimate the named outputs for each seed → target pair.

        A pair's values must not depend on which other pairs are listed.
        """

    def pvalues(
        self, data: D, pairs: Pairs, outputs: Sequence[str]
    ) -> Mapping[str, Array] | None:
        """Give analytic p-values, shaped like the values, where they are valid."""
        return None

    def null_name(self) -> str | None:
        """Name the null of :meth:`null_sampler`; ``None`` where there is none."""
        return None

    def null_sampler(
        self, data: D, pairs: Pairs, outputs: Sequence[str], rng: np.random.Generator
    ) -> NullSampler:
        """Return a function that draws every pair's values under its own null.

        The work that all draws share is done here, once. ``rng`` is in the state
        that :meth:`compute` gets. Families without a :meth:`null_name` are tested
        by shifting or shuffling the seed.
        """
        raise NotImplementedError(f"{type(self).__name__} has no null of its own.")

    def settings(self) -> dict[str, Any]:
        """List the options to record in a result's ``attrs``."""
        return {item.name: getattr(self, item.name) for item in fields(self)}


@dataclass(frozen=True)
class Method(Family[Segments]):
    """A family of methods that assume stationarity.

    Subclass it as a frozen dataclass: its fields are the options, checked in
    ``__post_init__``; ``outputs`` maps each method name to an :class:`Output`; and
    ``uses_rng`` says whether :meth:`compute` draws random numbers. Windows, epochs,
    events, statistics, the command line and the explorer then work with it.
    """


@dataclass(frozen=True)
class EventLockedMethod(Family[Ensemble]):
    """A family of methods that estimate across events, at each peri-event time.

    It is declared like :class:`Method`. Its outputs have the axis ``"times"``,
    which starts :attr:`n_lags` samples into the ensemble.
    """

    @property
    def n_lags(self) -> int:
        """The number of samples needed before the first estimated time."""
        return 0

    @property
    def pairwise(self) -> bool:
        """Whether a pair's values need that pair's signals only."""
        return False

    def min_events(self, n_signals: int, sfreq: float) -> int:
        """Count the events that an estimate needs."""
        return 2
