"""One folder for each structure of chain: how it is recognised, derived and solved."""

import importlib

from closedform.core.method import Method, Problem
from numeric.errors import BatchError, ModelError
lazy from closedform.structures.batches import Batches

STRUCTURES = ("birth_death", "finite", "qbd")
"""Folders whose `recognise(problem)` gives a method or None. The first to give one answers."""
UNEXPLORED = ("network", "dependent", "jumps")
"""Likewise. They are asked first, since on their chains `problem.shape()` would fail, and slowly."""


def _first_method(problem: Problem) -> Method:
    for folder in STRUCTURES if problem.is_given else UNEXPLORED + STRUCTURES:
        if method := importlib.import_module(f"closedform.structures.{folder}").recognise(problem):
            return method
    raise ModelError("this chain has no structure that is known here")


def recognise(problem: Problem) -> Method:
    try:
        return _first_method(problem)
    except BatchError:
        return Batches(problem, _first_method)
