"""The exact search for a plan that beats a given profit."""

import heapq
import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..decisions import Decisions
from ..formulations.envy import EnvyModel, ImpossibleError, OutOfTimeError
from ..formulations.published import PublishedModel
from ..formulations.rational import RationalModel
from ..highs import GAP, NOISE, TUNED, maximise
from ..problem import Problem
from ..shortlist import Shortlist, full_shortlist, narrowed
from ..solution import Rules
from .patterns import ranked_patterns, worth_ranking_patterns
from .screen import Screen

FORMULATIONS: dict[Rules, type[EnvyModel]] = {
    "rational": RationalModel,
    "published": PublishedModel,
}

# A pattern is first searched for plans within this share of its ceiling, then twice as far.
_FIRST_STEP = 0.02
# With this many segments the search is long, and HiGHS's own defaults are the faster.
_LONG_SEARCH_SEGMENTS = 30
# Beyond this many coefficients a model takes gigabytes, and no proof would come of it.
_MOST_TERMS = 5_000_000


@dataclass
class Search:
    """Where the problem has a bundle, only plans that offer it are searched.

    After `run`, no such plan earns more than `bound`; `found` is the best one if any beat the
    starting `profit`. Amounts are in the problem's units.
    """

    problem: Problem
    profit: float
    deadline: float
    found: Decisions | None = None
    bound: float = -math.inf
    finished: bool = True

    def run(self) -> None:
        ceiling = self.problem.profit_ceiling
        if self._can_improve(ceiling):
            full = full_shortlist(self.problem)
            if worth_ranking_patterns(self.problem):
                self._pattern_by_pattern(full)
            else:
                self._all_at_once(full)
        else:
            self.bound = ceiling
        self.bound = max(min(self.bound, ceiling), self.profit)

    def try_products(self, products: Collection[tuple[int, int]], deadline: float) -> None:
        """Seek a starting plan among a few products, as (category, product). It proves nothing."""
        shortlist = narrowed(full_shortlist(self.problem), products)
        if (
            not worth_ranking_patterns(self.problem)
            and _terms(self.problem, shortlist) <= _MOST_TERMS
        ):
            self._solve(shortlist, deadline)
        self.finished = True

    def _can_improve(self, ceiling: float) -> bool:
        return ceiling > self.profit + GAP / 2 * self.profit + NOISE / 2

    def _pattern_by_pattern(self, full: Shortlist) -> None:
        """Best ceiling first: screen a pattern, or let HiGHS search what the screen leaves."""
        patterns = ranked_patterns(self.problem)
        screen = lru_cache(maxsize=8)(lambda row: Screen(self.problem, patterns[row]))
        # (−ceiling, row, step); a step of 0 marks a pattern that has not been screened.
        queue = [(-ceiling, row, 0.0) for row, ceiling in enumerate(patterns.ceiling.tolist())]
        while queue and self._can_improve(-queue[0][0]) and self.finished:
            if time.monotonic() >= self.deadline:
                self.finished = False
                break
            key, row, step = heapq.heappop(queue)
            ceiling = -key
            if step == 0:
                heapq.heappush(queue, (-min(ceiling, screen(row).ceiling), row, _FIRST_STEP))
                continue
            target = ceiling * (1 - step) if ceiling * (1 - 2 * step) > self.profit else self.profit
            bound = self._solve(screen(row).shortlist(target - NOISE, full), self.deadline)
            self.bound = max(self.bound, min(bound, ceiling))
            heapq.heappush(queue, (-target, row, 2 * step))
        if queue:
            self.bound = max(self.bound, -queue[0][0])

    def _all_at_once(self, full: Shortlist) -> None:
        if _terms(self.problem, full) > _MOST_TERMS:
            self.finished, self.bound = False, math.inf
        else:
            self.bound = self._solve(full, self.deadline)

    def _solve(self, shortlist: Shortlist, deadline: float) -> float:
        """Keep the shortlist's best plan if it is an improvement; return its bound."""
        now = time.monotonic()
        try:
            # Turning it into matrices cannot be stopped, and HiGHS needs time too.
            build_by = now + (deadline - now) / 3
            model = FORMULATIONS[self.problem.rules](self.problem, shortlist, build_by)
            model.require_a_bundle()
        except ImpossibleError:
            return self.profit
        except OutOfTimeError:
            self.finished = False
            return math.inf
        options = TUNED if self.problem.segments < _LONG_SEARCH_SEGMENTS else {}
        answer = maximise(model.pyomo, cutoff=self.profit, deadline=deadline, options=options)
        if answer.objective is not None and answer.objective > self.profit + NOISE / 2:
            self.profit, self.found = answer.objective, model.read()
        self.finished = answer.finished
        return answer.bound


def _terms(problem: Problem, full: Shortlist) -> int:
    """Roughly how many coefficients the envy rows hold."""
    terms = sum(
        int(shelf.open.sum() * np.isfinite(allowed.price_floor).sum())
        for shelf, allowed in zip(problem.shelves, full.shelves, strict=True)
    )
    if problem.bundle:
        products = sum(len(shelf.unit_cost) + 1 for shelf in problem.shelves)
        terms += int(problem.bundle.open.sum()) ** 2 * products
    return terms
