"""The promise that old results always open, and the manual's description of them."""

import re
import shutil

import pandas as pd
import pyarrow as pa
import pytest
from support import ROOT, command

from bundlesweep.outputs import open_results
from bundlesweep.outputs.store.folder import open_folder
from bundlesweep.outputs.store.manifest import Manifest, Run
from bundlesweep.outputs.store.schema import result_schema
from bundlesweep.outputs.store.status import Status
from bundlesweep.pipeline.display.scenario import StoredScenario
from bundlesweep.tasks import solve
from bundlesweep.tasks.solution import VARIANTS

STORED = ROOT / "tests" / "data" / "format-1"
MANUAL = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")


def test_a_version_1_output_opens_whole():
    folder = open_folder(STORED / "output")
    rows = folder.read().to_pandas()
    assert folder.manifest.format_version == 1
    assert [run.outcome for run in folder.manifest.runs] == ["finished", "finished"]
    assert rows.groupby(["run", "status"]).size().to_dict() == {
        (1, "optimal"): 4,
        (2, "time_limit"): 4,
    }
    assert set(rows["bundle_cost"]) == {0, 150}
    assert rows["products_main"].map(len).tolist() == rows["size_main"].tolist()


def test_a_version_1_output_is_summarised():
    summary = open_results(STORED / "output").summary(by=["bundle_cost"])
    free_bundle = summary.query("rules == 'rational' and bundle_cost == 0").squeeze()
    assert free_bundle[["count", "unproven", "failed"]].tolist() == [1, 1, 0]
    assert free_bundle["profit_main"] == pytest.approx(676.46954)


def test_a_version_1_study_still_draws_the_same_markets():
    scenario = StoredScenario(open_folder(STORED / "output"), "2seg-2x3_r1_bundle_cost=150")
    assert len(scenario.rows) == 2
    for row in scenario.rows:
        profit = solve(scenario.market(), row["rules"]).main.profit
        assert profit == pytest.approx(row["profit_main"], rel=1e-6)


def test_a_version_1_output_resumes(tmp_path):
    out = shutil.copytree(STORED / "output", tmp_path / "out")
    study = tmp_path / "study.toml"
    extended = (STORED / "study.toml").read_text().replace("replications = 2", "replications = 3")
    study.write_text(extended)
    done = command("run", study, "--out", out, "--workers", 1, "--retry", "time_limit")
    assert done.returncode == 0, done.stderr
    rows = pd.read_parquet(out / "results")
    assert rows.groupby(["replication", "run", "status"]).size().to_dict() == {
        (1, 1, "optimal"): 4,
        (2, 3, "optimal"): 4,
        (3, 3, "optimal"): 4,
    }


def test_the_manual_lists_every_column_with_its_type():
    words = {pa.string(): "text", pa.int64(): "integer", pa.float64(): "float"}
    listed = re.findall(r"^\| `(\w+)` \| (text|integer|float|list) \|", MANUAL, re.MULTILINE)
    assert {
        name.replace("_V", f"_{variant}"): kind for name, kind in listed for variant in VARIANTS
    } == {field.name: words.get(field.type, "list") for field in result_schema({})}


def test_the_manual_names_every_key_of_plans_manifest_and_status():
    schema = result_schema({})
    plans = [schema.field(f"{name}_main").type.value_type for name in ("products", "purchases")]
    keys = {field.name for plan in plans for field in plan}
    keys |= {*Manifest.model_fields, *Run.model_fields, *Status.__annotations__}
    assert keys <= set(re.findall(r"`(\w+)`", MANUAL))
