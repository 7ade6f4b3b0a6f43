"""A quasi-birth-death process given by the blocks of its generator."""

from closedform.models.blocks.model import QBD

__all__ = ["QBD"]
