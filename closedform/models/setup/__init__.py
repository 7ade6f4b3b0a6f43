"""M/M/c/Setup, after T. Phung-Duc, "Exact solutions for M/M/c/Setup queues" (arXiv 1406.3084)."""

from closedform.models.setup.model import SetupQueue

__all__ = ["SetupQueue"]
