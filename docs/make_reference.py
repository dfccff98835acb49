"""Writes docs/reference.md and the commands' schema from the code: `python docs/make_reference.py`."""

import inspect
import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))  # so that it runs from a bare checkout

import pandas as pd
import typer.main
from pydantic import BaseModel

from satra.cli.main import app
from satra.output.export.commands.files import SCHEMA, schema_text
from satra.output.export.commands.kinds import FIELDS, KINDS, PLAN
from satra.pipeline.stages import STAGES
from satra.runs.tables import ALL_COLUMNS, FLAG, REAL, TEXT, TIME, WHOLE
from satra.scenario.settings import STAGE_KEYS, Scenario
from satra.scenario.sites.columns import GATEWAY_COLUMNS, TERMINAL_COLUMNS, SiteColumn

Schema = dict[str, Any]
_WORDS = {"integer": "whole number", "string": "text", "boolean": "true or false", "object": "mapping"}
_FORMATS = {"path": "path", "date-time": "time", "duration": "duration"}
_LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_COLUMN_TYPES = {WHOLE: "whole number", REAL: "number", TEXT: "text", TIME: "UTC time", FLAG: "true or false"}
_KEY_HEADINGS = ("Key", "Value", "Default", "Meaning")
_OPENING = """# Reference

[Commands](#commands) · [Scenario keys](#scenario-keys) · [Columns of sites](#columns-of-sites) ·
[Methods](#methods) · [Tables](#tables) · [Network commands](#network-commands)

`python docs/make_reference.py` writes this page from the code."""
_ABOUT_KEYS = """A scenario is a YAML file, and its paths are relative to it. `--set KEY=VALUE` sets any key by its
dotted name. `[]` marks the items of a list. A duration has its unit, as in `30s`, `5min` or `6h`."""
_ABOUT_COLUMNS = """[Input](input.md#columns) says under which other headers and in which units they may be written. The
default is that of an empty cell. A column that needs a key is only carried as text without it."""
_ABOUT_METHODS = "Choose a method with `STAGE.method`. Its options go beside that key."
_ABOUT_TABLES = """These are the Parquet files of a run's folder. Indices start at 0 and intervals are half-open. Beside
them are `manifest.json`, with the summary and each stage's figures, and `scenario.yaml`, the scenario as it was run.
The manifest's `format_version` is 4. A run of an earlier format opens under the rules that it was planned by.
`users.parquet` also has the other columns of the terminal file, as text, and its rates are those that were planned."""


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    def line(cells: tuple[str, ...]) -> str:
        return "| " + " | ".join(" ".join(cell.replace("|", r"\|").split()) for cell in cells) + " |"

    return "\n".join([line(headings), "|---" * len(headings) + "|", *map(line, rows)])


def _code(value: Any) -> str:
    return f"`{value if isinstance(value, str) and value else json.dumps(value)}`"


def _choices(schema: Schema) -> list[Schema]:
    return [choice for choice in schema.get("anyOf") or schema.get("oneOf", []) if choice.get("type") != "null"]


def _kind(schema: Schema) -> str:
    """What a value may be, in words."""
    if choices := _choices(schema):
        return " or ".join(map(_kind, choices))
    if "enum" in schema or "const" in schema:
        return ", ".join(map(_code, schema.get("enum") or [schema["const"]]))
    if "$ref" in schema:
        return "section"
    if "prefixItems" in schema:
        return f"[{', '.join(map(_kind, schema['prefixItems']))}]"
    if schema.get("type") == "array":
        return f"list: {_kind(schema['items'])}"
    word = _FORMATS.get(schema.get("format", "")) or _WORDS.get(schema.get("type", ""), schema.get("type", "any"))
    limits = ", ".join(f"{sign} {schema[key]:.12g}" for key, sign in _LIMITS.items() if key in schema)
    return f"{word} {limits}".strip()


def _inner_section(schema: Schema) -> tuple[str, str] | None:
    """The name of the model that a key holds, and `[]` if it holds a list of them."""
    if "$ref" in schema:
        return schema["$ref"].rpartition("/")[2], ""
    if "items" in schema and (found := _inner_section(schema["items"])):
        return found[0], "[]"
    return next(filter(None, map(_inner_section, _choices(schema))), None)


def _key_rows(section: Schema, models: Schema, prefix: str) -> Iterator[tuple[str, ...]]:
    for name, key in section.get("properties", {}).items():
        inner = _inner_section(key)
        default = key.get("default")
        stated = "" if inner or default in (None, [], {}, "") else _code(default)
        meaning = key.get("description", "")
        yield f"`{prefix}{name}`", _kind(key), "required" if name in section.get("required", ()) else stated, meaning
        if inner:
            yield from _key_rows(models[inner[0]], models, f"{prefix}{name}{inner[1]}.")


def key_rows(model: type[BaseModel], prefix: str = "") -> list[tuple[str, ...]]:
    schema = model.model_json_schema()
    return list(_key_rows(schema, schema.get("$defs", {}), prefix))


def _with_link(name: str, key: str, kind: str, default: str, meaning: str) -> tuple[str, ...]:
    if name in STAGE_KEYS:
        return key, kind, default, "A [method](#methods) and its options"
    return key, kind.replace("section", f"[section](#{name})"), default, meaning


def scenario_keys() -> Iterator[str]:
    yield from ("## Scenario keys", _ABOUT_KEYS)
    groups: dict[str, list[tuple[str, ...]]] = {}
    for row in key_rows(Scenario):
        groups.setdefault(row[0].strip("`").split(".")[0].removesuffix("[]"), []).append(row)
    yield _table(_KEY_HEADINGS, (_with_link(name, *rows[0]) for name, rows in groups.items()))
    first_with: dict[str, str] = {}
    for name, rows in groups.items():
        if len(rows) > 1 and name not in STAGE_KEYS:
            twin = first_with.setdefault(repr(rows[1:]).replace(f"`{name}", "`"), name)
            yield f"### `{name}`"
            yield _table(_KEY_HEADINGS, rows[1:]) if twin == name else f"The same keys as `{twin}`."


def _column_row(column: SiteColumn) -> tuple[str, ...]:
    value = f"number {column.span}" if column.type == "number" else "text"
    default = "" if pd.isna(column.default) else _code(column.default)
    return f"`{column.name}`", value, default, column.needs and _code(column.needs), column.meaning


def site_columns() -> Iterator[str]:
    yield from ("## Columns of sites", _ABOUT_COLUMNS)
    for kind, columns in {"Terminals": TERMINAL_COLUMNS, "Gateways": GATEWAY_COLUMNS}.items():
        yield f"### {kind}"
        yield _table(("Column", "Value", "Default", "Needs", "Meaning"), map(_column_row, columns))


def methods() -> Iterator[str]:
    yield from ("## Methods", _ABOUT_METHODS)
    for stage, description in STAGES.items():
        for name in description.methods:
            method = description.choose(name).method
            yield f"### `{stage}.method: {name}`" + (" (default)" if name == description.default else "")
            yield (inspect.getdoc(method) or "").split("\n\n")[0]
            if rows := key_rows(method.Options, f"{stage}."):
                yield _table(_KEY_HEADINGS, rows)


def _parameter_row(parameter: Any) -> tuple[str, ...]:
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "option":
        value = ", ".join(parameter.opts) + ("" if parameter.is_flag else f" {value}")
    unset = parameter.default is None or parameter.default is False
    return (
        f"`{value}`",
        "required" if parameter.required else "" if unset else _code(parameter.default),
        parameter.help or "",
    )


def commands() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    yield from ("## Commands", inspect.cleandoc(group.help).split("\n\n", 1)[-1])
    for name, command in group.commands.items():
        yield from (f"### `satra {name}`", inspect.cleandoc(command.help))
        if rows := [_parameter_row(parameter) for parameter in command.params]:
            yield _table(("Argument", "Default", "Meaning"), rows)


def tables() -> Iterator[str]:
    yield from ("## Tables", _ABOUT_TABLES)
    for name, columns in ALL_COLUMNS.items():
        yield f"### `{name}.parquet`"
        rows = ((f"`{one.name}`", _COLUMN_TYPES.get(one.type, str(one.type)), one.meaning) for one in columns)
        yield _table(("Column", "Type", "Meaning"), rows)


def network_commands() -> Iterator[str]:
    def names(fields: tuple[str, ...]) -> str:
        return ", ".join(f"`{name}`" for name in fields)

    yield from ("## Network commands", "[Handing the plan over](commands.md) says how to read them.")
    rows = [
        (f"`{name}`", kind.meaning, names(kind.subject), names(kind.settings), names(kind.optional))
        for name, kind in {"plan": PLAN, **KINDS}.items()
    ]
    yield _table(("Command", "Meaning", "Subject", "Settings", "At times"), rows)
    fields = ((f"`{name}`", _COLUMN_TYPES[field.type], field.meaning) for name, field in FIELDS.items())
    yield _table(("Field", "Type", "Meaning"), fields)


def page() -> str:
    parts = [_OPENING, *commands(), *scenario_keys(), *site_columns(), *methods(), *tables(), *network_commands()]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
    Path(__file__).with_name(SCHEMA).write_text(schema_text(), encoding="utf-8")
