"""The main job, from a recording to a report, on simulated ripples."""

import shlex
from pathlib import Path

from .._utils.files import atomic_path
from ..simulation import simulate_ripples
from ._errors import UsageError
from ._flags import parse_run
from ._study import run_study

_FLAGS = "--method rdcs --events ripples --surrogates 200 --correction max"


def run_demo(out: Path, overwrite: bool) -> int:
    """Save a simulated recording, and analyse it as ``mne-causal run`` would."""
    path = out / "ripples_raw.fif"
    if path.exists() and not overwrite:
        raise UsageError(f"{path} exists. Pass --overwrite, or choose another --out.")
    simulation = simulate_ripples(rng=0)
    assert simulation.event_times is not None
    raw, n_ripples = simulation.inst, len(simulation.event_times)
    out.mkdir(parents=True, exist_ok=True)
    with atomic_path(path, overwrite) as partial:
        raw.save(partial)
    arguments = [str(path), *_FLAGS.split(), "--out", str(out)]
    print(
        f"Simulated {raw.duration:g} s of hippocampal field potentials with "
        f"{n_ripples} ripples, in which CA3 drives CA1.\n"
        f"Running: mne-causal run {shlex.join(arguments)}\n"
        "(The first run also compiles the numerical kernels.)\n",
        flush=True,
    )
    arguments += ["--verbose", "warning"] + ["--overwrite"] * overwrite
    return run_study(parse_run(arguments))
