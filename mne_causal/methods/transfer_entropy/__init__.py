"""Transfer entropy and partial transfer entropy, by Kraskov's estimator."""

from ._family import TransferEntropy

__all__ = ["TransferEntropy"]
