"""The symmetric shortest queue, and its flexible bound models."""

from closedform.models.shortest.model import ShortestQueue

__all__ = ["ShortestQueue"]
