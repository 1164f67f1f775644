"""From profits in each future to the figures that are shown."""

from collections.abc import Mapping

import numpy as np

from ..arrays.crowd import worst_mean
from ..arrays.problem import Floats, Indices
from ..plan import Plan
from .recommendation import NOMINAL, YOURS, Performance

_SAME = 1e-9


def judged(
    earnings: Mapping[str, tuple[Plan | None, Floats]],
    worst_share: float | None = None,
    *,
    groups: Indices | None = None,
    exhaustive: bool = False,
    resampled: bool = False,
) -> dict[str, Performance]:
    """Each has its profits in the same futures, or in the first so many of them.

    Futures of one of the `groups` are not independent. `exhaustive` futures are all that there are,
    so that their mean has no interval. `resampled` ones are drawn from one sample of respondents,
    whose mean more draws make no surer: its interval is their own spread.
    """

    def interval(profits: Floats) -> tuple[float | None, float | None]:
        if resampled:
            return float(np.quantile(profits, 0.025)), float(np.quantile(profits, 0.975))
        group = np.arange(len(profits)) if groups is None else groups[: len(profits)]
        names, group = np.unique(group, return_inverse=True)
        if exhaustive or (count := len(names)) < 2:
            return None, None
        mean = profits.mean()
        from scipy.special import stdtrit  # slow to load, and opening results does not need it

        deviations = np.bincount(group, profits - mean) / len(profits)
        reach = stdtrit(count - 1, 0.975) * np.sqrt((deviations**2).sum() * count / (count - 1))
        return float(mean - reach), float(mean + reach)

    def performance(name: str, plan: Plan | None, profits: Floats) -> Performance:
        base = earnings[YOURS if YOURS in earnings else NOMINAL][1][: len(profits)]
        gains = differences(profits, base)
        return Performance(
            plan,
            float(profits.mean()),
            *interval(profits),
            float(np.quantile(profits, 0.05, method="inverted_cdf")),
            float(worst_mean(profits, worst_share)) if worst_share else None,
            float((gains > 0).mean()) if YOURS in earnings and name != YOURS else None,
            len(profits),
            float(gains.mean()),
            *interval(gains),
            loses=float((gains < 0).mean()),
            profits=tuple(profits.tolist()),
        )

    return {name: performance(name, *each) for name, each in earnings.items()}


def differences(profits: Floats, others: Floats) -> Floats:
    return np.where(abs(profits - others) > _SAME * abs(others), profits - others, 0.0)
