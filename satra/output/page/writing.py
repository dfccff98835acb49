"""The report: one HTML file with its data, scripts and styles inside, so that it works offline."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from satra.errors import InputError
from satra.evaluation.causes.names import POWER_LIMITS
from satra.evaluation.causes.shortfall import Totals
from satra.evaluation.regions import unmet_by_region
from satra.model.instance import Direction, Instance
from satra.model.search import ParallelMap, inline_map
from satra.output.headline import more_text
from satra.output.obligations import obligations_in_force
from satra.output.page.data import page_data
from satra.output.page.frames import frames_of
from satra.output.page.headline import address, headline
from satra.output.page.outages import outage_spells
from satra.output.page.slices import shown_of
from satra.output.wording import spell_rate, step_time
from satra.runs.stored import StoredRun, open_finished
from satra.runs.writing import claimed, write_bytes

REPORT = "report.html"
_TITLE_END = b": satra plan</title>"
_HEAD_BYTES = 4096
_WEB = files("satra.output.page") / "web"


def _spell_figure(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    if isinstance(value, list):
        return f"[{', '.join(map(_spell_figure, value))}]"
    return value if isinstance(value, str) else json.dumps(value)


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters.update(rate=spell_rate, more_text=more_text, figure=_spell_figure, count="{:,.0f}".format)
    return environment.from_string((_WEB / name).read_text(encoding="utf-8"))


def _scripts() -> str:
    """The page's scripts, in one scope. None uses another before the page calls `start`, so any order will do."""
    paths = sorted((path for path in _WEB.iterdir() if path.name.endswith(".js")), key=lambda path: path.name)
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def _shortfall(instance: Instance, direction: Direction, totals: Totals) -> dict[str, Any]:
    unmet = totals.unmet
    by_cause, *by_limit = totals.columns.named(totals.unmet_mbps.sum(axis=0), digits=3).values()
    return {
        "direction": direction.name,
        "causes": totals.columns.causes,
        "total_mbps": sum(by_cause.values()),
        "by_cause": by_cause,
        "main_causes": set(unmet[unmet.any(axis=1)].idxmax(axis=1)),
        "by_power_limit": {POWER_LIMITS[limit]: mbps for part in by_limit for limit, mbps in part.items()},
        "by_region": unmet_by_region(instance, direction.terminals.demand.mean_mbps, unmet),
    }


def report_html(run: StoredRun, parallel_map: ParallelMap = inline_map) -> str:
    instance = run.instance
    manifest = run.manifest
    placement = run.placement
    assert placement is not None
    axes = instance.axes(placement.number)
    spells = outage_spells(instance)
    frames = frames_of(instance, placement, [range(one.first_step, one.end_step) for one in spells])
    shown = shown_of(run, frames.steps, parallel_map)
    totals = {name: own.totals for name, own in shown.directions.items()}
    return template("page.html").render(
        name=instance.scenario.name,
        manifest=manifest,
        summary=manifest["summary"],
        span=f"{step_time(axes, 0)} to {step_time(axes, axes.steps)} UTC",
        planned_percent=instance.scenario.link.planned_percent,
        steps=axes.steps,
        address=address,
        headline=headline(manifest["summary"], totals),
        satellites=len(axes.satellites),
        shortfalls=[_shortfall(instance, instance.directions[name], own) for name, own in totals.items()],
        obligations=obligations_in_force(instance, len(placement.gateways), shown.gateway_beam_mbps_steps / axes.steps),
        data=page_data(run, placement, frames, spells, shown),
        style=(_WEB / "page.css").read_text(encoding="utf-8"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
        script=_scripts(),
    )


def _require_free_or_report(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path}: the report cannot be written: there is no such folder. Name another file with --out")
    if path.is_symlink() or path.exists():
        with path.open("rb") as file:
            if _TITLE_END not in file.read(_HEAD_BYTES):
                raise InputError(f"{path}: the file is no report of satra's, so it is never overwritten. Change --out")


def write_report(
    folder: Path, out: Path | None = None, instance: Instance | None = None, parallel_map: ParallelMap = inline_map
) -> Path:
    """Write the report of a finished run, into its folder unless `out` names a file, and return its path."""
    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: give a file whose name ends in .html")
    path = out or folder / REPORT
    run = open_finished(folder, instance)
    with claimed(path.parent, lambda: _require_free_or_report(out) if out else None, lock=f".satra-{path.name}.lock"):
        write_bytes(path, report_html(run, parallel_map).encode())
    return path
