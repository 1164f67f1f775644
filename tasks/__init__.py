"""One market in, one checked result out."""

from .api import export_model, solve
from .checkers.replay import evaluate
from .plan import Outcome, Plan, Purchase
from .solution import Solution, VariantSolution

__all__ = [
    "Outcome",
    "Plan",
    "Purchase",
    "Solution",
    "VariantSolution",
    "evaluate",
    "export_model",
    "solve",
]
