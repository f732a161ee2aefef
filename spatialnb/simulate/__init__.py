"""Simulated fields with a known truth: the paper's two examples, and a scan of straws."""

from spatialnb.simulate._examples import autonormal, unilateral
from spatialnb.simulate._straws import straws

__all__ = ["autonormal", "straws", "unilateral"]
