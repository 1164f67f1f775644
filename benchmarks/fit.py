"""`fit`: its speed, how much of a known market it recovers, and how often its intervals cover."""

import json
import secrets
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bundlesweep.generators import fit
from bundlesweep.generators.fitting.choice_data import read_choices
from bundlesweep.generators.fitting.choices import ChoiceModel, pooled_logit
from bundlesweep.generators.fitting.records import Records
from bundlesweep.tasks import Plan, evaluate
from bundlesweep.tasks.effort import Effort
from bundlesweep.tasks.variants import solve_main
from tests import till_support as made_up

from .crowds import OUTSIDE
from .measuring import measure

SALES = OUTSIDE / "sales"
CHOICES = {
    "camera.csv": (["pixels", "zoom", "video", "swivel", "wifi"], "canon"),
    "yogurt.csv": (["feat"], "dannon"),
}


def main(quick: bool = False) -> None:
    seed = secrets.randbelow(10**6)
    print(f"Seed {seed}.\n")
    if SALES.is_dir():
        against_xlogit()
        on_published_data()
    else:
        print("The outside data is not beside the checkout, so its rows are left out.")
    many_lines(seed, 50_000 if quick else 5_000_000)
    recovery(seed, 1 if quick else 12)


def against_xlogit() -> None:
    """Both start from arrays, and end with the coefficients and a Hessian."""
    from xlogit import MultinomialLogit

    for name, (attributes, _) in CHOICES.items():
        data = read_choices(Records(SALES / name, {}, attributes, None, None), attributes)
        option = pd.Series(data.task).groupby(data.task).cumcount().to_numpy()
        titles, ours, theirs = [f"x{at}" for at in range(data.features.shape[1])], [], []
        with threadpool_limits(1):
            for _ in range(5):
                start = time.process_time()
                mixture, pooled, _ = pooled_logit(ChoiceModel(data), len(titles))
                ours.append((middle := time.process_time()) - start)
                other = MultinomialLogit()
                other.fit(data.features, data.chosen * 1, titles, option, data.task, verbose=0)
                theirs.append(time.process_time() - middle)
        assert abs(mixture.log_likelihood(np.append(pooled, 0)[None]) - other.loglikelihood) < 0.1
        print(f"- Plain logit on {name}: {min(ours):.3f} s of CPU, and xlogit {min(theirs):.3f} s.")


def on_published_data() -> None:
    attributes, product = CHOICES["camera.csv"]
    flags = [word for each in attributes for word in ("--attribute", each)]
    row = _command(SALES / "camera.csv", {f"All/{product}": 1}, "--segments", "3", *flags)
    print(
        f"- Three segments on camera.csv: log-likelihood {row['log_likelihood']:.2f}; {_cost(row)}."
    )
    for name in ("tuna.csv", "orange-juice.csv.gz"):
        costs = pd.read_csv(SALES / name).groupby("product")["unit_cost"].median()
        test = fit(SALES / name, costs.add_prefix("All/").to_dict()).held_out
        print(
            f"- {name}: held-out error {test.error:.1%} and bias {test.bias:+.1%}, "
            f"against {test.naive_error:.1%} and {test.naive_bias:+.1%} for the median."
        )


def many_lines(seed: int, count: int) -> None:
    market, usual = made_up.known_market(seed, count / 52, (10, 10, 10))
    lines = made_up.receipts(market, made_up.weekly_prices(usual, seed), seed, count // 50)[:count]
    with tempfile.TemporaryDirectory() as folder:
        lines.to_csv(path := Path(folder) / "till.csv", index=False)
        row = _command(path, made_up.costs_of(market))
    print(f"- {len(lines):,} lines of 30 products: {row['segments']} segments; {_cost(row)}.")


def recovery(seed: int, markets: int) -> None:
    print("\n| Customers | Of the optimum, mean | Lowest | Promise off by, most ", end="")
    print("| Elasticities covered | Profits covered | Gains covered |\n|---" + "|--:" * 6 + "|")
    for is_named in (True, False):
        rows = [_recovered(each, is_named) for each in range(seed, seed + markets)]
        earned, promised, *covered = zip(*rows, strict=True)
        figures = [fmean(earned), min(earned), max(map(abs, promised))]
        cells = [f"{each:.1%}" for each in figures]
        cells += [f"{np.hstack(each).sum()} of {np.hstack(each).size}" for each in covered]
        print("| " + " | ".join(["Named" if is_named else "Not named", *cells]) + " |", flush=True)


def _recovered(seed: int, is_named: bool) -> tuple:
    truth, usual = made_up.known_market(seed)
    prices = made_up.weekly_prices(usual, seed)
    lines = made_up.receipts(truth, prices, seed)
    found = fit(lines if is_named else lines.drop(columns="customer"), made_up.costs_of(truth))
    ours, best = (
        solve_main(m, "logit", Effort()) for m in (found.market, made_up.within(truth, prices))
    )

    def profits(market) -> tuple[float, float]:
        today, new = (
            evaluate(market, p, "logit").profit for p in (Plan(found.prices), ours.outcome.plan)
        )
        return today, new - today

    at = {each[:2]: each.usual_price for each in found.products}
    elasticities = [
        each.elasticity.low <= made_up.elasticity(truth, at, each[:2]) <= each.elasticity.high
        for each in found.products
        if each.elasticity
    ]
    low, high = np.quantile(list(map(profits, found.refits)), [0.025, 0.975], axis=0)
    true = np.array(profits(truth))
    return (
        true.sum() / best.profit,
        ours.profit / true.sum() - 1,
        elasticities,
        *(low <= true) & (true <= high),
    )


def _command(data: Path, costs: dict[str, float], *flags: str) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        rows = (f"{label.replace('/', ',')},{cost}\n" for label, cost in costs.items())
        Path(folder, "costs.csv").write_text("category,product,unit cost\n" + "".join(rows))
        command = [Path(sys.executable).with_name("bundlesweep"), "fit", data, *flags, "--json"]
        command += ["--costs", "costs.csv", "--out", "market.json"]
        took = measure(*command, cwd=folder)
    cost = {"wall": took.seconds, "cpu": took.cpu_seconds, "peak": took.megabytes}
    return json.loads(took.printed) | cost


def _cost(row: dict) -> str:
    return f"{row['wall']:.1f} s, {row['cpu']:.1f} s of CPU and {row['peak']:,.0f} MB"
