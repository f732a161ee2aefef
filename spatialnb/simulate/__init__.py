"""Simulated fields with a known truth: the paper's two examples, and a scan of straws."""

from spatialnb.simulate.examples import autonormal, unilateral
from spatialnb.simulate.phantom import straws

__all__ = ["autonormal", "straws", "unilateral"]
