"""The changes that a terminal can meet between two runs, and how a comparison is shown."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satra.model.directions import PREFIXES
from satra.output.wording import printable_lines

CHANGES = {
    "added": "are new",
    "removed": "are gone",
    "site": "have moved",
    "track": "take another track where the plans overlap",
    "demand": "ask for another rate",
    "dish": "have another gain or other watts",
    "beam": "are in another beam",
    "centre": "have their beam's centre moved",
    "polarization": "change polarization",
    "band": "change band",
    "satellite": "change satellite where the plans meet",
    "gateway": "land at another gateway where the plans meet",
    "served_less": "lose more than a point of their demand",
    "served_more": "gain more than a point of their demand",
    "dark": "are dark for more of the time",
    "return_demand": "ask for another return rate",
    "return_band": "change return band or its polarization",
    "return_served_less": "lose more than a point of their return demand",
    "return_served_more": "gain more than a point of their return demand",
}
_DISTURBING = ["centre", "polarization", "band", "return_band"]
_WORST_SHOWN = 10


def _changes_named(terminals: pd.DataFrame) -> list[list[str]]:
    names = np.array(list(CHANGES))
    return [names[flags].tolist() for flags in terminals[list(CHANGES)].to_numpy(bool)]


@dataclass(frozen=True, repr=False, eq=False)
class Diff:
    paths: tuple[Path, Path]
    totals: dict[str, tuple[float, float]]  # before and after
    terminals: pd.DataFrame  # by id: a column for each of CHANGES, then beam, demand and service before and after

    def __repr__(self) -> str:
        return printable_lines(self.as_text())

    @property
    def counts(self) -> dict[str, int]:
        return {change: int(self.terminals[change].sum()) for change in CHANGES}

    @property
    def remaining(self) -> pd.DataFrame:
        return self.terminals[~(self.terminals.added | self.terminals.removed)]

    @property
    def undisturbed_percent(self) -> float:
        """The share of the terminals in both runs that keep their beam's centre, polarization and bands."""
        disturbed = self.remaining[_DISTURBING].any(axis=1)
        return round(100 * (1 - float(disturbed.mean())), 3) if len(disturbed) else 100.0

    @property
    def worst_hit(self) -> pd.DataFrame:
        """The terminals that lose service or are retuned, worst first, with their changes named in `changes`."""
        hit = self.remaining[self.remaining[["served_less", "return_served_less", "dark", *_DISTURBING]].any(axis=1)]
        gains_mbps = [hit[f"{name}_after"] - hit[f"{name}_before"] for name in self._served_columns]
        gain_mbps = np.fmin.reduce(gains_mbps)
        changes = [", ".join(names) for names in _changes_named(hit)]
        hit = hit.assign(loses=hit.served_less | hit.return_served_less, gain_mbps=gain_mbps, changes=changes)
        return hit.sort_values(["loses", "gain_mbps"], ascending=[False, True], kind="stable").drop(columns="loses")

    def as_json(self) -> dict[str, Any]:
        affected = self.terminals[self.terminals[list(CHANGES)].any(axis=1)]
        facts = affected.drop(columns=list(CHANGES)).reset_index().astype(object)
        rows = facts.where(facts.notna(), None).to_dict("records")
        return {
            "before": str(self.paths[0]),
            "after": str(self.paths[1]),
            "totals": {
                name: {"before": before, "after": after, "change": round(after - before, 3)}
                for name, (before, after) in self.totals.items()
            },
            "remaining_terminals": len(self.remaining),
            "undisturbed_percent": self.undisturbed_percent,
            "counts": self.counts,
            "affected": [row | {"changes": names} for row, names in zip(rows, _changes_named(affected), strict=True)],
        }

    def as_text(self) -> str:
        width = max(map(len, self.totals))
        lines = [f"{'':<{width}} {'before':>12} {'after':>12} {'change':>11}"]
        for name, (before, after) in self.totals.items():
            digits = 0 if isinstance(before, int) and isinstance(after, int) else 2
            numbers = f"{before:>12,.{digits}f} {after:>12,.{digits}f} {after - before:>+11,.{digits}f}"
            lines.append(f"{name:<{width}} {numbers}")
        kept = f"{self.undisturbed_percent:.2f}% of the {len(self.remaining):,} terminals in both runs"
        bands = "both bands" if len(self._served_columns) > 1 else "band"
        lines += ["", kept, f"keep their beam's centre, polarization and {bands}."]
        counts = [f"{count:>9,} {CHANGES[change]}" for change, count in self.counts.items() if count]
        return "\n".join(lines + (counts or ["No terminal is affected."]) + self._worst_lines())

    @property
    def _served_columns(self) -> list[str]:
        """The column of the served rate in each direction that either run has."""
        return [
            f"{prefix}served_mbps" for prefix in PREFIXES.values() if f"{prefix}served_mbps_after" in self.terminals
        ]

    def _worst_lines(self) -> list[str]:
        hit = self.worst_hit
        lines = ["", f"Worst hit, of {len(hit):,} (--json lists all):"] if len(hit) else []
        for name, row in hit.head(_WORST_SHOWN).iterrows():
            rates = [f"{row[f'{one}_before']:,.1f} to {row[f'{one}_after']:,.1f}" for one in self._served_columns]
            lines.append(f"  {name!r}: {', return '.join([f'{rates[0]} Mbps', *rates[1:]])}; {row.changes}")
        return lines
