"""One market in, one checked result out."""

from .plan import Outcome, Plan, Purchase
from .solution import Solution, VariantSolution

__all__ = ["Outcome", "Plan", "Purchase", "Solution", "VariantSolution"]
