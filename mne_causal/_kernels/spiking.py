"""Step populations of leaky integrate-and-fire neurons. Units are ms and mV.

No synapse is stored. Every neuron has two random keys, and a hash of the sender's
and the receiver's says whether they are connected. That vectorises, and keeps the
whole state in the processor's cache.
"""

import numpy as np
from numba import njit

from .._utils.types import Array

STEP = 0.1
STEPS_PER_SAMPLE = 10

# Each neuron hears this many of a population: a fifth of the full 5,000.
_N_INPUTS = 1000
_THRESHOLD, _RESET = np.float32(18), np.float32(11)
_LOCAL_DELAY, _LINK_DELAY = round(1 / STEP), round(3 / STEP)
_HISTORY = _LINK_DELAY + 1
# More external spikes than this reach a cell in under one step in a million.
_MOST_ARRIVALS = 6

# Each pair of values is (on pyramidal cells, on interneurons).
_MEMBRANE = np.array([20.0, 10.0])
_REFRACTORY_STEPS = np.array([2.0, 1.0]) / STEP
_AMPA_RISE, _AMPA_DECAY = np.array([0.4, 0.2]), np.array([2.0, 1.0])
_GABA_RISE, _GABA_DECAY = np.array([0.25, 0.25]), np.array([5.0, 5.0])
_RECURRENT, _INHIBITORY = np.array([0.42, 0.7]), np.array([1.7, 2.7])
_EXTERNAL = np.array([0.55, 0.95])

_VOLTAGE, _AMPA_IN, _AMPA, _GABA_IN, _GABA, _RESTING = range(6)


def _jump(rise: Array) -> Array:
    """Give the jump after which a current's area is the membrane's time constant."""
    return _MEMBRANE * -np.expm1(-STEP / rise) / STEP


class Network:
    """Populations, linked with the given efficacies ``[seed, target]``."""

    def __init__(
        self, efficacy: Array, n_neurons: int, rng: np.random.Generator
    ) -> None:
        count = len(efficacy)
        scale = max(_N_INPUTS / n_neurons, 1)
        self.connected = np.uint32(min(_N_INPUTS / n_neurons, 1) * (2**32 - 1))
        self.edges = np.array([0, round(0.8 * n_neurons), n_neurons])
        self.state = np.zeros((count, 6, n_neurons), np.float32)
        self.state[:, _VOLTAGE] = rng.uniform(0, _THRESHOLD, (count, n_neurons))
        self.keys = rng.integers(2**32, size=(2, count, n_neurons), dtype=np.uint32)
        self.fired = np.zeros((_HISTORY, count, n_neurons), np.int32)
        self.n_fired = np.zeros((_HISTORY, count), np.int64)
        excitation = efficacy[..., np.newaxis] + np.eye(count)[..., None] * _RECURRENT
        self.excitation = (scale * excitation * _jump(_AMPA_RISE)).astype(np.float32)
        self.inhibition = (scale * _INHIBITORY * _jump(_GABA_RISE)).astype(np.float32)
        taus = [_MEMBRANE, _AMPA_RISE, _AMPA_DECAY, _GABA_RISE, _GABA_DECAY]
        self.cells = np.column_stack(
            [
                *(-np.expm1(-STEP / tau) for tau in taus),
                _EXTERNAL * _jump(_AMPA_RISE),
                _REFRACTORY_STEPS,
            ]
        ).astype(np.float32)
        self.n_steps = 0
        self.rng = rng

    def advance(self, rates: Array) -> tuple[Array, Array]:
        """Run on external rates ``(n_steps, n_populations)``, in spikes per ms.

        Returns the field potentials ``(n_populations, n_samples)`` and the spikes
        per cell ``(n_populations, 2)``.
        """
        count = len(self.state)
        field = np.empty((count, len(rates) // STEPS_PER_SAMPLE))
        spikes = np.zeros((count, 2))
        _advance(
            self.state,
            self.edges,
            self.cells,
            self.keys,
            self.connected,
            self.excitation,
            self.inhibition,
            self.fired,
            self.n_fired,
            self.n_steps,
            rates * STEP,
            self.rng.integers(2**32, size=rates.shape, dtype=np.uint32),
            field,
            spikes,
        )
        self.n_steps += len(rates)
        return field, spikes / np.diff(self.edges)


@njit(cache=True, nogil=True, inline="always")
def _hash(first: np.uint32, second: np.uint32) -> np.uint32:
    # The casts undo Numba's widening to 64 bits, which would halve the speed.
    bits = np.uint32(np.uint32(first ^ second) * np.uint32(0x9E3779B1))
    bits = np.uint32(bits ^ np.uint32(bits >> np.uint32(15)))
    return np.uint32(bits * np.uint32(0x85EBCA6B))


@njit(cache=True, nogil=True)
def _deliver(
    inputs: Array,
    receivers: Array,
    sender: np.uint32,
    connected: np.uint32,
    jump: float,
) -> None:
    for cell in range(len(inputs)):
        hit = _hash(receivers[cell], sender) <= connected
        inputs[cell] += jump if hit else np.float32(0)


@njit(cache=True, nogil=True)
def _excite(
    inputs: Array, keys: Array, key: np.uint32, mean: float, jump: float
) -> None:
    """Add a Poisson number of external spikes to each cell."""
    limits = np.empty(_MOST_ARRIVALS, np.uint32)
    term = below = np.exp(-mean)
    for count in range(_MOST_ARRIVALS):
        limits[count] = np.uint32(min(below, 1.0) * (2**32 - 1))
        term *= mean / (count + 1)
        below += term
    for cell in range(len(inputs)):
        draw = _hash(keys[cell], key)
        total = inputs[cell]
        for count in range(_MOST_ARRIVALS):
            total += jump if draw > limits[count] else np.float32(0)
        inputs[cell] = total


@njit(cache=True, nogil=True)
def _filter(inputs: Array, currents: Array, rise: float, decay: float) -> None:
    for cell in range(len(inputs)):
        pending = inputs[cell]
        currents[cell] += decay * (pending - currents[cell])
        # Flushed, since subnormal numbers are very slow on some processors.
        inputs[cell] = pending - rise * pending if pending > 1e-20 else np.float32(0)


@njit(cache=True, nogil=True)
def _charge(
    voltage: Array, ampa: Array, gaba: Array, resting: Array, leak: float
) -> int:
    """Integrate the cells that are not refractory, and count those that fire."""
    n_firing = np.int32(0)
    for cell in range(len(voltage)):
        old, wait = voltage[cell], resting[cell]
        new = old + leak * (ampa[cell] - gaba[cell] - old)
        new = old if wait > 0 else new
        voltage[cell] = new
        resting[cell] = wait - np.float32(1)
        n_firing = np.int32(n_firing + np.int32(new > _THRESHOLD))
    return int(n_firing)


@njit(cache=True, nogil=True)
def _any_firing(voltage: Array) -> bool:
    found = False
    for cell in range(len(voltage)):
        found |= voltage[cell] > _THRESHOLD
    return found


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def _field(ampa: Array, gaba: Array) -> float:
    total = 0.0
    for cell in range(len(ampa)):
        total += ampa[cell] + gaba[cell]
    return total / len(ampa)


@njit(cache=True, nogil=True)
def _advance(
    state: Array,
    edges: Array,
    cells: Array,
    keys: Array,
    connected: np.uint32,
    excitation: Array,
    inhibition: Array,
    fired: Array,
    n_fired: Array,
    first_step: int,
    arrivals: Array,
    step_keys: Array,
    field: Array,
    spikes: Array,
) -> None:
    for step in range(len(arrivals)):
        now = (first_step + step) % _HISTORY
        for target in range(len(state)):
            n_fired[now, target] = 0
            for kind in range(2):
                start, stop = edges[kind], edges[kind + 1]
                voltage = state[target, _VOLTAGE, start:stop]
                ampa_in = state[target, _AMPA_IN, start:stop]
                ampa = state[target, _AMPA, start:stop]
                gaba_in = state[target, _GABA_IN, start:stop]
                gaba = state[target, _GABA, start:stop]
                resting = state[target, _RESTING, start:stop]
                receivers = keys[1, target, start:stop]
                gaba_jump = inhibition[kind]
                for seed in range(len(state)):
                    jump = excitation[seed, target, kind]
                    if jump == 0:
                        continue
                    delay = _LOCAL_DELAY if seed == target else _LINK_DELAY
                    then = (now - delay) % _HISTORY
                    for cell in fired[then, seed, : n_fired[then, seed]]:
                        sender = keys[0, seed, cell]
                        if cell < edges[1]:
                            _deliver(ampa_in, receivers, sender, connected, jump)
                        elif seed == target:
                            _deliver(gaba_in, receivers, sender, connected, gaba_jump)
                key, mean = step_keys[step, target], arrivals[step, target]
                _excite(ampa_in, receivers, key, mean, cells[kind, 5])
                _filter(ampa_in, ampa, cells[kind, 1], cells[kind, 2])
                _filter(gaba_in, gaba, cells[kind, 3], cells[kind, 4])
                left = _charge(voltage, ampa, gaba, resting, cells[kind, 0])
                spikes[target, kind] += left
                for block in range(0, len(voltage), 128):
                    if left and _any_firing(voltage[block : block + 128]):
                        for cell in range(block, min(block + 128, len(voltage))):
                            if voltage[cell] > _THRESHOLD:
                                voltage[cell], resting[cell] = _RESET, cells[kind, 6]
                                fired[now, target, n_fired[now, target]] = start + cell
                                n_fired[now, target] += 1
                                left -= 1
                if kind == 0 and step % STEPS_PER_SAMPLE == 0:
                    field[target, step // STEPS_PER_SAMPLE] = _field(ampa, gaba)
