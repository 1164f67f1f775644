"""Commands on one market."""

import json
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from ... import tasks
from ...generators import (
    InputError,
    Market,
    cluster_segments,
    load_market,
    load_survey,
    save_market,
)
from ...generators.files.market_files import check_destination, load_each
from ...generators.files.survey import Blanks
from ...generators.numbers import read_typed_number, shown
from ...generators.wording import counted
from ...tasks.solution import Rules, VariantSolution, percent_lost, variant_columns
from ..display.plans import amount, print_outcome, print_solution, shortfall
from ..plan_files import load_plan, plan_from

app = typer.Typer()

_COMPARISON_SECONDS = 15.0
_SLOW_FROM_SEGMENTS = 6


def _positive(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise typer.BadParameter("give a number of seconds above 0")
    return seconds


_MARKET_HELP = "A JSON, TOML, CSV or Excel file, or paper-example or shop-example."
_Market = Annotated[str, typer.Argument(metavar="MARKET", help=_MARKET_HELP)]
_Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]
_SearchSeconds = Annotated[
    float,
    typer.Option(metavar="S", callback=_positive, help="Seconds to search for the optimum."),
]


@app.command()
def solve(
    markets: Annotated[list[str], typer.Argument(metavar="MARKET...", help=_MARKET_HELP)],
    rules: Annotated[
        Rules, typer.Option(help="rational for decisions; published to replicate the paper.")
    ] = "rational",
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="S", callback=_positive, help="Seconds for each of the three plans."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One line of JSON a market.")] = False,
) -> None:
    """Find a market's best plan, and the best without bundling and without cross-selling."""
    has_failed = False
    loaded = load_each(markets, "the input")
    for index, (source, market) in enumerate(zip(markets, loaded, strict=True)):
        if time_limit is None and len(market.segments) >= _SLOW_FROM_SEGMENTS:
            advice = "a proof may take very long; --time-limit S gives the best plan found by then"
            print(f"{source}: with {len(market.segments):,} segments {advice}", file=sys.stderr)
        with Console(stderr=True).status(Text(f"Solving {source} ({_size(market)})")):
            solution = tasks.solve(market, rules, time_limit=time_limit)
        has_failed |= solution.status == "failed"
        if as_json:
            row = _market_columns(source, market) | solution.to_row() | {"time_limit": time_limit}
            print(json.dumps(row), flush=True)
        else:
            title = "\n" * (index > 0) + f"{source}: {_size(market)}; {rules} rules"
            print_solution(_console(), title, solution)
    if has_failed:
        raise typer.Exit(1)


@app.command()
def evaluate(
    source: _Market,
    plan_file: Annotated[
        Path | None, typer.Argument(metavar="[PLAN]", help="A file of your prices and bundle.")
    ] = None,
    price: Annotated[
        list[str] | None,
        typer.Option(metavar="PRODUCT=PRICE", help="A product sold singly. Repeat for each."),
    ] = None,
    bundle: Annotated[
        list[str] | None,
        typer.Option(metavar="PRODUCT", help="A product in the bundle. Repeat for each."),
    ] = None,
    bundle_price: Annotated[
        str | None, typer.Option(metavar="PRICE", help="The bundle's price.")
    ] = None,
    time_limit: _SearchSeconds = _COMPARISON_SECONDS,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Replay your own prices and bundle: who buys what, and how far the optimum is."""
    if bool(plan_file) == bool(price or bundle or bundle_price):
        fix = "give either a PLAN file, or options such as --price Compact=280"
        raise InputError("the plan", fix)
    market = load_market(source)
    typed = {"prices": _amounts("--price", price), "bundle": bundle or ()}
    plan = (
        load_plan(plan_file, market)
        if plan_file
        else plan_from(typed | {"bundle_price": bundle_price}, market, "the plan")
    )
    try:
        outcome = tasks.evaluate(market, plan)
    except InputError as error:
        raise InputError(str(plan_file or error.source), error.problems) from None
    best = _best_plan(market, time_limit)
    if as_json:
        print(json.dumps(_market_columns(source, market) | _comparison_columns(outcome, best)))
    else:
        console = _console()
        console.print(Text(f"{source}: {_size(market)}", "bold"))
        console.print(
            Text(f"Your profit of {amount(outcome.profit)} {shortfall(outcome.profit, best)}.")
        )
        print_outcome(console, "Your plan", outcome)
        if best.outcome and best.outcome.profit > outcome.profit:
            title = "Best plan" if best.status == "optimal" else "Best plan found"
            print_outcome(console, title, best.outcome)
    if best.status == "failed":
        raise typer.Exit(1)


@app.command()
def convert(
    source: _Market,
    out: Annotated[Path, typer.Argument(help="The .xlsx, .csv, .toml or .json file to write.")],
    overwrite: _Overwrite = False,
) -> None:
    """Write a market in another form. For a template to fill in: convert shop-example my.xlsx"""
    _save(load_market(source), out, overwrite)


@app.command("import-survey")
def import_survey(
    survey: Annotated[Path, typer.Argument(help="One row a respondent, one column a product.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The market file to write.")],
    costs: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of category, product, unit cost, fixed cost."),
    ] = None,
    cost: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PRODUCT=COST",
            help="In place of --costs: a unit cost, for Product or Category/Product. Repeat.",
        ),
    ] = None,
    bundle_cost: Annotated[float, typer.Option(min=0, help="The bundle's fixed cost.")] = 0.0,
    no_bundle: Annotated[bool, typer.Option("--no-bundle", help="Allow no bundle.")] = False,
    blanks: Annotated[Blanks, typer.Option(help="What to do with a missing answer.")] = "refuse",
    weight: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="How many customers each respondent stands for."),
    ] = None,
    segments: Annotated[
        int | None,
        typer.Option(metavar="K", min=1, help="Cluster into K segments, and show what that costs."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed of the clustering.")] = 0,
    time_limit: _SearchSeconds = _COMPARISON_SECONDS,
    overwrite: _Overwrite = False,
) -> None:
    """Make a market from a survey of willingness to pay."""
    if bool(costs) == bool(cost):
        fix = "give either --costs FILE, or --cost for each product, such as --cost TV=10"
        raise InputError("the costs", fix)
    check_destination(out, overwrite=overwrite)
    everyone = load_survey(
        survey,
        costs or _amounts("--cost", cost),
        bundle_cost=None if no_bundle else bundle_cost,
        blanks=blanks,
        weight=weight,
    )
    market = cluster_segments(everyone, segments, seed=seed) if segments else everyone
    _save(market, out, overwrite)
    if market is not everyone:
        _print_cost_of_clustering(market, everyone, time_limit)


def _print_cost_of_clustering(clustered: Market, everyone: Market, time_limit: float) -> None:
    console, segments = _console(), counted(len(clustered.segments), "segment")
    promised = _best_plan(clustered, time_limit)
    if promised.outcome is None:
        reason = promised.error or "none was found in time"
        print(f"error: there is no plan for the {segments} to replay: {reason}", file=sys.stderr)
        raise typer.Exit(1)
    replayed = tasks.evaluate(everyone, promised.outcome.plan)
    proof = "" if promised.status == "optimal" else " (not proven optimal)"
    print_outcome(console, f"The plan for the {segments}{proof}", promised.outcome)
    print_outcome(console, "The same plan, replayed on all respondents", replayed)
    best = _best_plan(everyone, time_limit)
    verdict = f"{amount(replayed.profit)} {shortfall(replayed.profit, best)}"
    console.print(
        Text(f"\nWhat clustering cost: on all respondents, the plan's profit of {verdict}.")
    )
    if best.status == "failed":
        raise typer.Exit(1)


def _best_plan(market: Market, time_limit: float) -> VariantSolution:
    from ...tasks.variants import solve_main

    with Console(stderr=True).status(f"Searching for the optimum ({_size(market)})"):
        return solve_main(market, "rational", time_limit)


def _amounts(option: str, pairs: list[str] | None) -> dict[str, float]:
    """The values of a repeated NAME=AMOUNT option."""
    amounts, problems = {}, []
    for pair in pairs or ():
        name, _, text = pair.rpartition("=")
        if not name or name in amounts:
            problems.append(f"{shown(pair)}: write PRODUCT=AMOUNT, once for each product")
            continue
        try:
            amounts[name] = read_typed_number(text)
        except ValueError as error:
            problems.append(f"{shown(pair)}: {error}")
    if problems:
        raise InputError(option, problems)
    return amounts


def _save(market: Market, out: Path, overwrite: bool) -> None:
    save_market(market, out, overwrite=overwrite)
    print(f"Wrote {out}: {_size(market)}.", file=sys.stderr)


def _console() -> Console:
    return Console(highlight=False)


def _size(market: Market) -> str:
    products = sum(len(category.products) for category in market.categories)
    categories = counted(len(market.categories), "category", "categories")
    segments = counted(len(market.segments), "segment")
    return f"{segments}, {counted(products, 'product')} in {categories}"


def _market_columns(source: str, market: Market) -> dict[str, Any]:
    return {
        "scenario_id": source,
        "market": Path(source).stem,
        "shape": market.shape,
        "segments": len(market.segments),
        "categories": len(market.categories),
    }


def _comparison_columns(outcome: tasks.Outcome, best: VariantSolution) -> dict[str, Any]:
    found = None if best.profit is None else max(best.profit, outcome.profit)
    yours = variant_columns(replace(best, outcome=outcome))
    kept = ("profit", "size", "bundle_price", "bundle_demand", "products", "purchases")
    return {name: yours[name] for name in kept} | {
        "loss": percent_lost(found, outcome.profit),
        "status_main": best.status,
        "profit_main": best.profit,
        "bound_main": best.bound,
    }
