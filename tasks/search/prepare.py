"""Exact changes that make a problem easier for the solver."""

import math
from dataclasses import replace

import numpy as np

from ..problem import Floats, Indices, Problem


def prepared(problem: Problem) -> Problem:
    # Under `published`, twins can gain by acting differently: one sets a price for the other.
    return _rescaled(_merged(problem) if problem.rules == "rational" else problem)


def _merged(problem: Problem) -> Problem:
    """Join segments with the same values and proportional volumes.

    They see the same ties, and the retailer gains from breaking those the same way.
    """
    bundle, segments = problem.bundle, problem.segments
    volumes = [shelf.volume for shelf in problem.shelves] + ([bundle.volume] if bundle else [])
    mix = np.hstack(np.vsplit(np.column_stack(volumes), 2))
    mix = np.divide(mix, mix.max(axis=1, keepdims=True), out=np.zeros_like(mix), where=mix > 0)
    values = np.hstack(np.vsplit(np.hstack([shelf.value for shelf in problem.shelves]), 2))
    kinds: dict[bytes, int] = {}
    kind = np.array(
        [kinds.setdefault(row.tobytes(), len(kinds)) for row in np.hstack([values, mix])]
    )
    if len(kinds) == segments:
        return problem

    into: Indices = np.concatenate([kind, kind + len(kinds)])
    _, first = np.unique(into, return_index=True)

    def summed(volume: Floats) -> Floats:
        return np.bincount(into, weights=volume).astype(float)

    shelves = tuple(
        replace(
            shelf, value=shelf.value[first], open=shelf.open[first], volume=summed(shelf.volume)
        )
        for shelf in problem.shelves
    )
    if bundle:
        costed = np.array([summed(volume) for volume in bundle.costed_volume])
        bundle = replace(
            bundle, open=bundle.open[first], volume=summed(bundle.volume), costed_volume=costed
        )
    return replace(problem, shelves=shelves, bundle=bundle)


def _rescaled(problem: Problem) -> Problem:
    """Values near 100 and profits near 1,000, as HiGHS's absolute tolerances expect.

    The units are powers of two, so that scaling loses no digit.
    """
    money = _power_of_two(max(shelf.value.max() for shelf in problem.shelves)) / 128
    profit = _power_of_two(problem.profit_ceiling) / 2048
    volume = profit / money
    shelves = tuple(
        replace(
            shelf,
            value=shelf.value / money,
            volume=shelf.volume / volume,
            unit_cost=shelf.unit_cost / money,
            fixed_cost=shelf.fixed_cost / profit,
        )
        for shelf in problem.shelves
    )
    if bundle := problem.bundle:
        bundle = replace(
            bundle,
            volume=bundle.volume / volume,
            costed_volume=bundle.costed_volume / volume,
            fixed_cost=bundle.fixed_cost / profit,
        )
    return Problem(problem.rules, shelves, bundle, money, profit)


def _power_of_two(amount: float) -> float:
    return math.ldexp(1.0, math.frexp(amount)[1])
