"""The tables and plots of docs/evidence.md, from the stored measurements."""

from typing import NamedTuple

from evidence_papers import HEADLINES
from matplotlib.figure import Figure
from measure import ROOT, Figures
from store import Store, measured_on, table

STORE = Store("evidence")
Stored = dict[str, Figures]


class Target(NamedTuple):
    served_percent: float  # at least
    terminals_on_air_percent: float  # at least
    handovers_per_beam_hour: float  # at most


TARGETS = {
    "small": Target(96.5, 99.9, 2),
    "meo": Target(94, 99.9, 2),
    "mpower": Target(81, 99, 2),
    "geo": Target(99.5, 99.5, 0),
    "starlink": Target(99.9, 99.9, 26),
    "oneweb": Target(93, 99.4, 22),
}
_MOST_WALL_S = 120
_MOST_MB = 2000
_COST = ("Wall, s", "CPU, %", "Peak, MB", "Valid")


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


def conditions() -> str:
    stored = STORE.read()
    judged = [run["instants"] for name, run in stored.items() if "instants" in run and not name.endswith("first")]
    sentence = "No referee has judged these plans."
    if any(judged):
        which = "every plan" if all(judged) else f"{sum(map(bool, judged))} of the {len(judged)} plans"
        sentence = f"The referee judged {which} at {min(filter(None, judged))} or more random steps."
    return sentence + measured_on(stored.values())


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


def plans_table() -> str:
    stored = STORE.read()
    figures = ("served_percent", "upper_bound_percent", "terminals_on_air_percent", "handovers_per_beam_hour")
    rows = (
        [f"`{name}`", kind, *(_number(run[key]) for key in figures), *_cost(run)]
        for name in _scenarios(stored)
        for kind in ("simple", "papers", "release 2", "default")
        if (run := stored.get(f"{name} {kind}"))
    )
    return table(("Scenario", "Plan", "Served, %", "Bound, %", "On air, %", "Handovers a beam-hour", *_COST), rows)


def targets_table() -> str:
    stored = STORE.read()
    rows = ([f"`{name}`", *target, _misses(stored[f"{name} default"], target)] for name, target in TARGETS.items())
    headings = "Scenario", "Served, at least", "On air, at least", "Handovers, at most", "Result"
    return f"The default plan's targets, each within {_MOST_WALL_S} s and {_MOST_MB:,} MB:\n\n{table(headings, rows)}"


def efforts_table() -> str:
    rows = (
        [f"`{name}`", f"{effort:g}", _number(run["served_percent"]), *_cost(run)]
        for (name, _), runs in _all_series(STORE.read(), "effort").items()
        for effort, run in runs
    )
    return table(("Scenario", "`--effort`", "Served, %", *_COST), rows)


def start_list() -> str:
    stored = STORE.read()
    lines = [f"- `satra --help` answers in {stored['satra help']['wall_s']:.2f} s."]
    for name in _scenarios(stored):
        if run := stored.get(f"{name} first"):
            first_s = run["wall_s"]
            second_s = run["second_wall_s"]
            lines.append(
                f"- With an empty cache, `{name}` takes {first_s:.0f} s and {run['peak_mb']:,} MB, and the next run "
                f"{second_s:.0f} s.\n  So compiling the kernels and loading the atmosphere cost "
                f"{first_s - second_s:.0f} s, once."
            )
        if run := stored.get(f"{name} release 2 first"):
            lines.append(f"- Release 2 takes {run['wall_s']:.0f} s and then {run['second_wall_s']:.0f} s.")
    return "\n".join(lines)


def scale_table() -> str:
    stored = STORE.read()
    series = _all_series(stored, "terminals", "horizon")
    jobs = [(name, f"{kind} × {times:g}", run) for (name, kind), runs in series.items() for times, run in runs]
    for name in _scenarios(stored):
        if run := stored.get(f"{name} satellites"):
            jobs.append((name, f"{run['satellites']:,} real Starlink orbits, 25° mask", run))
    rows = []
    for name, job, run in jobs:
        sizes = _number(run["terminals"], 0), _number(run["beams"], 0)
        rows.append([f"`{name}`", job, *sizes, _number(run["served_percent"]), *_cost(run)])
    return table(("Scenario", "Job", "Terminals", "Beams", "Served, %", *_COST), rows)


def papers_table() -> str:
    stored = STORE.read()
    rows = (
        [
            f"`{paper}`",
            row["figure"],
            _number(row["published"], 3),
            *(f"{row[side + '_here']:.3f} `{row[side]}`" for side in ("theirs", "ours")),
        ]
        for paper in HEADLINES
        for row in stored[f"paper {paper}"]["rows"]
    )
    return table(("Experiment", "Figure", "Published", "Its method, here", "Ours"), rows)


def _effort_plot(stored: Stored) -> Figure:
    figure = Figure((5, 3), layout="constrained")
    axes = figure.add_subplot(xlabel="Wall time, s", ylabel="Served, %")
    for (name, _), runs in _all_series(stored, "effort").items():
        axes.plot([run["wall_s"] for _, run in runs], [run["served_percent"] for _, run in runs], "o-", label=name)
    return figure


def _scale_plot(stored: Stored) -> Figure:
    figure = Figure((8, 3), layout="constrained")
    labels = {"wall_s": "Wall time, s", "peak_mb": "Peak, MB"}
    for axes, (key, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        for (name, kind), runs in _all_series(stored, "terminals", "horizon").items():
            axes.plot([times for times, _ in runs], [run[key] for _, run in runs], "o-", label=f"{name}, {kind}")
        axes.set(xlabel="Times the scenario's size", ylabel=label, ylim=(0, 1.1 * axes.get_ylim()[1]))
    return figure


def draw_plots() -> None:
    for name, plot in {"effort": _effort_plot, "scale": _scale_plot}.items():
        figure = plot(STORE.read())
        for axes in figure.axes:
            axes.grid(alpha=0.3)
        figure.axes[0].legend(fontsize="small")
        figure.savefig(ROOT / "docs" / f"evidence-{name}.png", dpi=100)
