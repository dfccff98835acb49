"""A modem's table: the MODCODs or waveforms that it has, with their thresholds."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from satra.errors import InputError
from satra.physics.modcods import modcods_of, standard_modcods, standard_waveforms, with_pilots
from satra.scenario.messages import suggestion
from satra.scenario.settings import LinkSettings, ReturnLink, Scenario
from satra.scenario.sites.cells import NumberStyle, as_text, parse_numbers, without_point_zero, written_cells
from satra.scenario.sites.doubts import totals_row
from satra.scenario.sites.files import read_table
from satra.scenario.sites.grids import Fault, RawTable
from satra.scenario.sites.headers import Heading, named_columns
from satra.scenario.sites.languages import words
from satra.scenario.sites.settings import TableFormat

# Each pattern is for a header's words, joined by spaces. Eb/N0 and a rate a hertz are other figures.
_EFFICIENCY = Heading(
    "spectral_efficiency",
    r"(?!.*\bhz\b)(.*\beff(iciency)?\b.*|se|.*\bbits? (per )?sym(bol)?\b.*)",
    "Give spectral_efficiency, a symbol's bits times the code rate; not bps/Hz, which may include the roll-off",
)
_THRESHOLD = Heading("esn0_db", r"(?!.*\beb)(.*\b(es ?n ?[o0]|threshold|snr|c n(?! 0)|cnr)\b.*)")
_PEAK = Heading("peak_to_average_db", r"(peak to average|papr)( power)?( ratio)?( db)?")
_ANY_PEAK = _PEAK._replace(pattern=f"{_PEAK.pattern}.*")
_NOT_DB = r"\b(db ?(m|w|hz)|hz|m?w|eb\w*)\b|^(?!.*\bdb\b).*\b(lin(ear)?|abs\w*|times|x)\b|^(?!peak|.*db).*ratio\b"
_RANGES = {_EFFICIENCY: (0.001, 20), _THRESHOLD: (-30, 60), _PEAK: (0, 30)}
_LABELS = {  # the likeliest first
    "name": (r"name", r"mod ?cod(e| name)?|mode"),
    "waveform": (r"waveform", r"(waveform|wf) ?(id|number|no|index)?", r"id|number|no|name"),
}
_MODULATION = (Heading("modulation", r"mod(ulation)?"), Heading("code rate", r"(fec|code|coding)( code)?( rate)?"))
_SHANNON_SLACK_DB = 1.0  # a C/N may count the noise of the roll-off too
_MODCODS = "link.modcods"
_WAVEFORMS = "return_link.waveforms"
_MOST_ROWS = 127  # a plan holds each terminal's row in one byte


def _column(raw: RawTable, heading: Heading) -> pd.Series | None:
    found = named_columns(heading, raw.names)
    if len(found) > 1:
        rivals = " or ".join(repr(raw.names[at]) for at in found)
        raise InputError(f"{raw.source}: {heading.name} could be {rivals}. Name just one of them {heading.name}")
    return raw.cells[found[0]] if found else None


def _names(raw: RawTable, label: str) -> pd.Series:
    for pattern in _LABELS[label]:
        if (cells := _column(raw, Heading(label, pattern))) is not None:
            return without_point_zero(as_text(cells)).reset_index(drop=True)
    modulation, rate = (_column(raw, heading) for heading in _MODULATION)
    if label != "name" or modulation is None or rate is None:
        raise Heading(label, "").absent(raw.source, raw.names)
    return (as_text(modulation) + " " + as_text(rate)).str.strip().reset_index(drop=True)


def _figures(raw: RawTable, heading: Heading, faults: list[Fault]) -> pd.Series:
    if (cells := _column(raw, heading)) is None and heading != _PEAK:
        raise heading.absent(raw.source, raw.names)
    text = pd.Series([""] * len(raw.cells)) if cells is None else written_cells(cells)
    bare = text.str.replace(r"(?i) ?bits?/sym(bol)?$", "", regex=True).str.replace(",", ".")  # none has thousands
    bare = bare.mask(bare == "", "0") if heading == _PEAK else bare
    figures = pd.Series(parse_numbers(bare, NumberStyle(".", None, 0, False, "")).values)
    low, high = _RANGES[heading]
    for at in np.flatnonzero(~figures.between(low, high)).tolist():
        faults.append((at, f"{heading.name} is {text[at][:40]!r}; give a number from {low} to {high}"))
    return figures


def _own_table(path: Path, key: str) -> tuple[pd.DataFrame, RawTable]:
    """Return the user's table, and the cells that it was read from."""
    label = "name" if key == _MODCODS else "waveform"
    # The reader finds a table by two columns of figures, which for sites are their position.
    layout = TableFormat.model_construct(columns={"lat": _EFFICIENCY, "lon": _THRESHOLD}, comments=True)
    raw = read_table(path, f"the file of key {key}", layout)
    if not 0 < len(raw.cells) <= _MOST_ROWS:
        raise InputError(f"{raw.source}: {len(raw.cells):,} rows; give from 1 to {_MOST_ROWS}")
    if len(raw.faults) == len(raw.cells):
        raise InputError(f"{raw.source}: no row fits a header. Give a table as CSV, xlsx, Parquet or JSON")
    faults: list[Fault] = []
    table = pd.DataFrame({heading.name: _figures(raw, heading, faults) for heading in _RANGES})
    names = _names(raw, label)
    raw.faults.update(totals_row(table.assign(name=names), _EFFICIENCY.name))
    is_good = names.str.fullmatch(r"[0-9]{1,9}") if label == "waveform" else names != ""
    what = "a whole number" if label == "waveform" else "any text"
    faults += [(at, f"{label} is {names[at][:40]!r}; give {what}") for at in np.flatnonzero(~is_good).tolist()]
    if label == "waveform":
        names = names.where(is_good, "0").astype(np.int64)
    repeated = np.flatnonzero(is_good & names.duplicated()).tolist()
    faults += [(at, f"{label} {str(names[at])[:40]!r} is repeated; keep one row of it") for at in repeated]
    if faults := sorted([*raw.faults.items(), *(one for one in faults if one[0] not in raw.faults)]):
        raise InputError("\n".join(raw.listed(faults)))
    table.insert(0, "name", names)
    return table, raw


def _modem(given: Path | Sequence[object], standard: pd.DataFrame, key: str) -> pd.DataFrame:
    """The key gives the user's own table, or the names of some of the standard's rows."""
    if isinstance(given, Path):
        return _own_table(given, key)[0]
    for name in given:
        if name not in set(standard.name):
            raise InputError(f"{key}: there is no {name!r}; {suggestion(str(name), list(standard.name.astype(str)))}")
    return standard[standard.name.isin(given)].reset_index(drop=True)


def forward_modem(link: LinkSettings) -> pd.DataFrame:
    given = link.modcods
    modem = modcods_of(given) if isinstance(given, str) else _modem(given, standard_modcods(), _MODCODS)
    return with_pilots(modem) if link.pilots else modem


def return_modem(link: ReturnLink) -> pd.DataFrame:
    standard = standard_waveforms()
    return standard if isinstance(link.waveforms, str) else _modem(link.waveforms, standard, _WAVEFORMS)


def _checked_notes(table: pd.DataFrame, raw: RawTable) -> list[str]:
    """Refuse efficiencies that may be another figure, such as a modulation's bits before the code takes its share."""
    (at,) = named_columns(_EFFICIENCY, raw.names)
    header = raw.heading(at)
    bits = table.spectral_efficiency
    is_uncoded = (bits % 1 == 0).all() and not re.search(r"(?i)eff|\bse\b", header)
    most = np.log2(1 + 10 ** ((table.esn0_db + _SHANNON_SLACK_DB) / 10))
    beats_shannon = header != _EFFICIENCY.name and (bits > most).any()
    if is_uncoded or beats_shannon or re.search(r"(?i)hz|%", header):
        why = "is beyond Shannon's limit at its Es/N0" if beats_shannon else "may not be the bits after coding"
        raise InputError(f"{raw.source}: {header!r} {why}. {_EFFICIENCY.advice}")
    for at in named_columns(_THRESHOLD, raw.names) + named_columns(_ANY_PEAK, raw.names):
        header = raw.heading(at)
        if re.search(_NOT_DB, " ".join(words(header))) or not re.search(r"(?i)db|^$", raw.units.get(at, "")):
            raise InputError(f"{raw.source}: {header!r} may not be in dB. Give it in dB, and say so in its header")
    return raw.notes


def modem_notes(scenario: Scenario) -> list[str]:
    """Say what was assumed of the user's tables. Only a new plan comes here, so a stored run's always open."""
    given = {_MODCODS: scenario.link.modcods, _WAVEFORMS: scenario.return_link and scenario.return_link.waveforms}
    own = (_own_table(path, key) for key, path in given.items() if isinstance(path, Path))
    return [note for table, raw in own for note in _checked_notes(table, raw)]
