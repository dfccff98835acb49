"""docs/evidence.md and its plots, from the stored measurements. What has not been measured is left out."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from evidence_papers import HEADLINES
from matplotlib.figure import Figure
from measure import Figures

Stored = dict[str, Figures]


class Target(NamedTuple):
    served_percent: float  # at least
    terminals_on_air_percent: float  # at least
    handovers_per_beam_hour: float  # at most


TARGETS = {
    "small": Target(96.5, 99.9, 2),
    "meo": Target(94, 99.9, 2),
    "mpower": Target(81, 97.5, 2),
    "geo": Target(99.5, 99.5, 0),
    "starlink": Target(99.9, 99.9, 26),
    "oneweb": Target(93, 99.4, 22),
}
_MOST_WALL_S = 120
_MOST_MB = 2000
_COST = ("Wall, s", "CPU, %", "Peak, MB", "Valid")


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def _number(value: float | None, digits: int = 2) -> str:
    return "" if value is None else f"{value:,.{digits}f}"


def _cost(run: Figures) -> list[str]:
    cpu = _number(100 * run["cpu_s"] / run["wall_s"], 0)
    return [_number(run["wall_s"], 1), cpu, _number(run["peak_mb"], 0), "yes" if run["valid"] else "**no**"]


def _scenarios(stored: Stored) -> list[str]:
    present = {name.split()[0] for name in stored} - {"satra", "paper"}
    return [name for name in TARGETS if name in present] + sorted(present - set(TARGETS))


def _series(stored: Stored, scenario: str, kind: str) -> list[tuple[float, Figures]]:
    """The runs that vary one thing, with the default plan as its value 1. Empty if nothing was varied."""
    runs = {float(name.split()[2]): run for name, run in stored.items() if name.startswith(f"{scenario} {kind} ")}
    if runs and f"{scenario} default" in stored:
        runs[1] = stored[f"{scenario} default"]
    return sorted(runs.items())


def _all_series(stored: Stored, *kinds: str) -> dict[tuple[str, str], list[tuple[float, Figures]]]:
    every = {(scenario, kind): _series(stored, scenario, kind) for scenario in _scenarios(stored) for kind in kinds}
    return {key: runs for key, runs in every.items() if runs}


def _opening(stored: Stored) -> Iterator[str]:
    yield "# Evidence"
    yield "`python benchmarks/evidence.py` measures these figures and writes this page; `--only` picks sections."
    if not stored:
        return
    machines = "; ".join(sorted({run["machine"] for run in stored.values()}))
    yield (
        f"The machine: {machines}. Each row is one run of `satra plan --no-track` on a scenario of\n"
        "`../shared/scenarios`, with the kernels compiled. Its time includes start-up, the check and the bound."
    )
    judged = [run["instants"] for name, run in stored.items() if "instants" in run and not name.endswith("first")]
    if any(judged):
        which = "" if all(judged) else f" for {sum(map(bool, judged))} of the {len(judged)} plans"
        yield (
            f"The figures of service are those of `../shared/referee.py`{which}, which shares no code with satra.\n"
            f"A valid plan passes `satra check` at every step, and the referee at {min(filter(None, judged))} or more "
            "random steps."
        )


def _misses(run: Figures, target: Target) -> str:
    if not run["valid"]:
        return "**not valid**"
    missed = {
        "served": run["served_percent"] < target.served_percent,
        "on air": run["terminals_on_air_percent"] < target.terminals_on_air_percent,
        "handovers": run["handovers_per_beam_hour"] > target.handovers_per_beam_hour,
        "time": run["wall_s"] > _MOST_WALL_S,
        "memory": run["peak_mb"] > _MOST_MB,
    }
    return f"**misses {', '.join(name for name in missed if missed[name])}**" if any(missed.values()) else "met"


def _plans(stored: Stored) -> Iterator[str]:
    runs = [
        (scenario, kind, stored[f"{scenario} {kind}"])
        for scenario in _scenarios(stored)
        for kind in ("simple", "papers", "default")
        if f"{scenario} {kind}" in stored
    ]
    if not runs:
        return
    yield "## Plans"
    yield (
        "The simple plan has the default placement, then `nearest`, `first_fit` and `uniform`. No plan can serve more\n"
        "than the [bound](bound.md), which may be well above the best plan."
    )
    figures = ("served_percent", "upper_bound_percent", "terminals_on_air_percent", "handovers_per_beam_hour")
    yield _table(
        ("Scenario", "Plan", "Served, %", "Bound, %", "On air, %", "Handovers a beam-hour", *_COST),
        ([f"`{name}`", kind, *(_number(run[key]) for key in figures), *_cost(run)] for name, kind, run in runs),
    )
    aimed = [(name, run) for name, kind, run in runs if kind == "default" and name in TARGETS]
    if aimed:
        yield f"The default plan's targets, each within {_MOST_WALL_S} s and {_MOST_MB:,} MB:"
        yield _table(
            ("Scenario", "Served, at least", "On air, at least", "Handovers, at most", "Result"),
            ([f"`{name}`", *TARGETS[name], _misses(run, TARGETS[name])] for name, run in aimed),
        )


def _save(figure: Figure, path: Path, description: str) -> str:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.axes[0].legend(fontsize="small")
    figure.savefig(path, dpi=100)
    return f"![{description}]({path.name})"


def _efforts(stored: Stored, folder: Path) -> Iterator[str]:
    if not (series := _all_series(stored, "effort")):
        return
    figure = Figure((5, 3), layout="constrained")
    axes = figure.add_subplot(xlabel="Wall time, s", ylabel="Served, %")
    for (name, _), runs in series.items():
        axes.plot([run["wall_s"] for _, run in runs], [run["served_percent"] for _, run in runs], "o-", label=name)
    yield from ("## Served demand against time", _save(figure, folder / "evidence-effort.png", "Served demand by time"))
    yield _table(
        ("Scenario", "`--effort`", "Served, %", *_COST),
        (
            [f"`{name}`", f"{effort:g}", _number(run["served_percent"]), *_cost(run)]
            for (name, _), runs in series.items()
            for effort, run in runs
        ),
    )


def _seeds(stored: Stored) -> Iterator[str]:
    rows = []
    for (name, _), runs in _all_series(stored, "seed").items():
        served = [run["served_percent"] for _, run in runs if run["valid"]] or [0]
        figures = min(served), sum(served) / len(served), max(served)
        rows.append([f"`{name}`", len(runs), sum(run["valid"] for _, run in runs), *map(_number, figures)])
    if rows:
        yield from ("## Seeds", _table(("Scenario", "Seeds", "Valid", "Least served, %", "Mean", "Most"), rows))


def _start(stored: Stored) -> Iterator[str]:
    lines = [f"- `satra --help` answers in {stored['satra help']['wall_s']:.2f} s."] if "satra help" in stored else []
    for name in _scenarios(stored):
        if run := stored.get(f"{name} first"):
            first_s = run["wall_s"]
            second_s = run["second_wall_s"]
            lines.append(
                f"- With an empty cache, `{name}` takes {first_s:.0f} s and {run['peak_mb']:,} MB, and the next run "
                f"{second_s:.0f} s.\n  So compiling the kernels and loading the atmosphere cost "
                f"{first_s - second_s:.0f} s, once."
            )
    if lines:
        yield from ("## Starting", "\n".join(lines))


def _scale(stored: Stored, folder: Path) -> Iterator[str]:
    series = _all_series(stored, "terminals", "horizon")
    jobs = [(name, f"{kind} × {times:g}", run) for (name, kind), runs in series.items() for times, run in runs]
    for name in _scenarios(stored):
        if run := stored.get(f"{name} satellites"):
            jobs.append((name, f"{run['satellites']:,} real Starlink orbits, 25° mask", run))
    if not jobs:
        return
    yield from ("## Scale", "Terminals are multiplied by splitting each one, and its demand, within 30 km.")
    if series:
        figure = Figure((8, 3), layout="constrained")
        for axes, key, label in zip(
            figure.subplots(1, 2), ("wall_s", "peak_mb"), ("Wall time, s", "Peak, MB"), strict=True
        ):
            for (name, kind), runs in series.items():
                axes.plot([times for times, _ in runs], [run[key] for _, run in runs], "o-", label=f"{name}, {kind}")
            axes.set(xlabel="Times the scenario's size", ylabel=label, ylim=(0, 1.1 * axes.get_ylim()[1]))
        yield _save(figure, folder / "evidence-scale.png", "Time and memory by the size of the job")
    yield _table(
        ("Scenario", "Job", "Terminals", "Beams", "Served, %", *_COST),
        (
            [
                f"`{name}`",
                job,
                f"{run['terminals']:,}",
                _number(run["beams"], 0),
                _number(run["served_percent"]),
                *_cost(run),
            ]
            for name, job, run in jobs
        ),
    )


def _papers(stored: Stored) -> Iterator[str]:
    rows = [
        [
            f"`{paper}`",
            row["figure"],
            _number(row["published"], 3),
            *(f"{row[side + '_here']:.3f} `{row[side]}`" for side in ("theirs", "ours")),
        ]
        for paper in HEADLINES
        for row in stored.get(f"paper {paper}", {}).get("rows", [])
    ]
    if rows:
        yield "## The papers"
        yield (
            "From `satra reproduce` at full size. The papers' data are not public, so only the last two columns\n"
            "are of the same problem. The details are under [placement](placement.md), [scheduling](scheduling.md),\n"
            "[frequency](frequency.md) and [power](power.md)."
        )
        yield _table(("Experiment", "Figure", "Published", "Its method, here", "Ours"), rows)


def write_page(stored: Stored, folder: Path) -> str:
    folder.mkdir(parents=True, exist_ok=True)
    parts = (
        _opening(stored),
        _plans(stored),
        _efforts(stored, folder),
        _seeds(stored),
        _start(stored),
        _scale(stored, folder),
        _papers(stored),
    )
    page = "\n\n".join(block for part in parts for block in part) + "\n"
    (folder / "evidence.md").write_text(page, encoding="utf-8")
    return page
