"""Solving and exporting a market. Pyomo and HiGHS load on first use."""

import math
import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from ..generators import InputError, Market
from .solution import RULES, VARIANTS, Rules, Solution, Variant


def solve(
    market: Market, rules: Rules = "rational", *, time_limit: float | None = None
) -> Solution:
    """The best plan for each of a market's three variants, checked independently of the solver.

    `time_limit` is in seconds for each variant. When it runs out, the variant has the status
    `time_limit`, a valid plan and a bound.
    """
    from .variants import solve_variants

    _require_market(market)
    _require_choice("rules", rules, RULES)
    if time_limit is not None and not time_limit > 0:
        raise InputError("time_limit", f"is {time_limit}; give a number of seconds above 0")
    return solve_variants(market, rules, time_limit or math.inf)


def export_model(
    market: Market,
    path: str | os.PathLike[str],
    *,
    rules: Rules = "rational",
    variant: Variant = "main",
) -> None:
    """Write one variant's whole model as an MPS file, whose optimum is the variant's profit."""
    from .highs import write_model
    from .problem import problem_of
    from .search.exact import FORMULATIONS
    from .shortlist import full_shortlist
    from .variants import without_cross_selling

    _require_market(market)
    _require_choice("rules", rules, RULES)
    _require_choice("variant", variant, VARIANTS)
    if variant == "no_cross_selling":
        market = without_cross_selling(market)
    problem = problem_of(market, rules)
    if variant == "no_bundling":
        problem = problem.without_bundle()
    model = FORMULATIONS[rules](problem, full_shortlist(problem))
    with TemporaryDirectory() as folder:
        # HiGHS picks the format by the file's ending, and gives no reason when it cannot write.
        written = Path(folder, "model.mps")
        write_model(model.pyomo, str(written))
        try:
            shutil.copyfile(written, path)
        except OSError as error:
            advice = f"cannot be written ({error.strerror}); choose another path"
            raise InputError(os.fspath(path), advice) from None


def _require_market(market: object) -> None:
    if not isinstance(market, Market):
        raise TypeError(f"expected a Market, not {type(market).__name__}; see load_market")


def _require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(name, f"is {value!r}; choose one of {', '.join(choices)}")
