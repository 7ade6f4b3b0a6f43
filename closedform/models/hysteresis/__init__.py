"""The K-server threshold queue with hysteresis and slow activation, and its four bound models."""

from closedform.models.hysteresis.model import HysteresisQueue

__all__ = ["HysteresisQueue"]
