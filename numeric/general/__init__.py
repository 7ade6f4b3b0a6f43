"""Numbers for any chain. The structure is read from its rules, and the method follows from the structure."""

from numeric.arithmetic import Arithmetic
from numeric.chain import Chain
from numeric.general.solution import Stationary

__all__ = ["Stationary", "stationary"]


def stationary(chain: Chain, arithmetic: Arithmetic) -> Stationary:
    """Solve a chain with exact rates. It must have one closed class, and a stable tail if it has one."""
    return Stationary(chain, arithmetic)
