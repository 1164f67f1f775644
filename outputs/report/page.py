"""The report as one HTML file that needs no network."""

import base64
import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from ...generators import InputError
from ...generators.wording import counted
from ..statistics.rows import Rows
from ..store.manifest import Manifest
from . import decisions, drivers, factors, overview, provenance, surfaces
from .content import Chart, Section, in_words
from .drawing import to_svg

# In page order. A section that does not suit the study's design comes back empty.
SECTIONS: list[Callable[[Rows], Section]] = [
    factors.varied,
    overview.means,
    drivers.cases,
    drivers.tornado,
    drivers.sobol,
    drivers.morris,
    surfaces.responses,
    decisions.bundling,
    decisions.switching,
    decisions.assortment,
    overview.distributions,
    overview.rule_sets,
]


@dataclass(frozen=True)
class Report:
    name: str
    about: list[str]
    warnings: list[str]
    headlines: list[overview.Headline]
    sections: list[Section]

    @cached_property
    def drawings(self) -> dict[str, str]:
        """Each chart's SVG, by the chart's name."""
        blocks = (block for section in self.sections for block in section.blocks)
        return {block.name: to_svg(block) for block in blocks if isinstance(block, Chart)}

    def findings(self, rules: str) -> list[str]:
        return [text for each in self.sections for about, text in each.findings if about == rules]

    def html(self) -> str:
        script = _asset("downloads.js")
        environment = Environment(
            autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        return environment.from_string(_asset("report.html.jinja")).render(
            report=self,
            drawings={name: _with_own_ids(svg, name) for name, svg in self.drawings.items()},
            kind=lambda block: type(block).__name__,
            style=_asset("report.css"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )


def build_report(rows: Rows, manifest: Manifest, selection: str) -> Report:
    warnings = rows.caveats()
    sections, headlines = [], []
    if rows.value("SELECT count(*) FROM selected WHERE _counted"):
        headlines = overview.headlines(rows)
        for build in SECTIONS:
            try:
                sections.append(build(rows))
            except InputError as error:  # As when a run has not reached the base case yet.
                name = build.__name__.replace("_", " ")
                warnings.append(f"The section on {name} is left out: {' '.join(error.problems)}")
    else:
        warnings.append("No row is proven optimal, so there are no figures to report.")
    sections += [provenance.health(rows), provenance.reproduction(rows, manifest)]
    about = [manifest.study.get("description", ""), _outline(rows, manifest), selection]
    return Report(
        manifest.study["name"],
        [line for line in about if line],
        warnings,
        headlines,
        [section for section in sections if section.blocks],
    )


def _outline(rows: Rows, manifest: Manifest) -> str:
    design = rows.design
    markets, replications = rows.db.execute(
        "SELECT count(DISTINCT market), count(DISTINCT replication) FROM stored"
    ).fetchall()[0]
    source = counted(markets, "given market")
    if design.draws_markets:
        source = counted(replications, "random market")
        source += f" of each of {markets:,} shapes" if markets > 1 else ""
    text = f"{counted(manifest.scenario_count, 'scenario')} on {source}"
    if design.factors:
        kind = _DESIGN_NAMES.get(design.kind, design.kind)
        text += f", varying {in_words(design.factors)} in a {kind} design"
    return f"{text}."


_DESIGN_NAMES = {
    "one_at_a_time": "one-at-a-time",
    "latin_hypercube": "Latin hypercube",
    "sobol": "Sobol",
    "morris": "Morris",
}


def _with_own_ids(svg: str, name: str) -> str:
    """Charts in one page share its ids, and each would otherwise call its gradient the same."""
    return re.sub(r'( id="|="url\(#)(?=[^<>]*>)', rf"\1{name}-", svg)


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
