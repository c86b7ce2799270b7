"""Choose the signals that each pair is conditioned on."""

from collections import defaultdict

from ._states import Link, States


def add_conditions(states: States, links: list[Link], count: int) -> list[Link]:
    """Condition each link on the ``count`` signals that best predict its target.

    They are added one by one, each for the most information on the target's future
    beyond those before it. The seed plays no part, so the choice doesn't bias the
    link's value. Links to one target share their searches until their choices part.
    """
    signals = frozenset(range(len(states.pasts)))
    if count >= len(signals) - 2:
        return [link._replace(given=signals - {link.seed}) for link in links]
    for _ in range(count):
        candidates: dict[tuple[int, frozenset[int]], set[int]] = defaultdict(set)
        for seed, target, given in links:
            candidates[target, given] |= signals - given - {seed}
        gains = states.information(
            Link(other, target, given)
            for (target, given), others in candidates.items()
            for other in others
        )
        ranked = defaultdict(list)
        for other, target, given in sorted(gains, key=lambda x: (-gains[x], x.seed)):
            ranked[target, given].append(other)
        links = [
            Link(seed, target, given | {_best_but(seed, ranked[target, given])})
            for seed, target, given in links
        ]
    return links


def _best_but(seed: int, ranking: list[int]) -> int:
    return next(signal for signal in ranking if signal != seed)
