from dataclasses import dataclass

import numpy as np

from mne_causal.methods import DataError, Estimate, Method, Output, option


@dataclass(frozen=True)
class LaggedCorrelation(Method):
    outputs = {"lagged_r2": Output("Squared lagged correlation")}

    shift: int = option(1, "Samples by which the seed leads the target.")

    def compute(self, data, pairs, outputs, rng):
        past = np.hstack([array[:, : -self.shift] for array in data.arrays])
        present = np.hstack([array[:, self.shift :] for array in data.arrays])
        if past.shape[1] < 3:
            raise DataError("Too few samples. Lower shift, or use more data.")
        matrix = np.corrcoef(past, present)[: data.n_signals, data.n_signals :]
        return Estimate({"lagged_r2": matrix[pairs.seeds, pairs.targets] ** 2})
