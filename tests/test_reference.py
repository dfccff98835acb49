"""The reference page's generator leaves out no key, method, command or column."""

import re
import runpy
from typing import get_args

import pytest
import typer.main
from pydantic import BaseModel
from support import ROOT
from typer.testing import CliRunner

from satra.cli.main import app
from satra.pipeline.stages import STAGES
from satra.runs.tables import ALL_COLUMNS
from satra.scenario.settings import STAGE_KEYS, Scenario
from satra.scenario.sites.columns import GATEWAY_COLUMNS, TERMINAL_COLUMNS


@pytest.fixture(scope="module")
def parts():
    """The text under each heading, by the heading's words."""
    page = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["page"]()
    blocks = (block.partition("\n") for block in re.split(r"(?m)^#+ ", page.replace("[]", "")))
    return {heading.replace("`", "").removesuffix(" (default)"): text for heading, _, text in blocks}


def models_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for inner in get_args(annotation) for model in models_in(inner)]


def keys(model, prefix=""):
    """Dotted names and descriptions, from the models rather than from the schema that the generator reads."""
    for name, field in model.model_fields.items():
        inner = models_in(field.annotation)
        assert inner or field.description, f"{prefix}{name} has no description"
        yield prefix + (field.alias or name), field.description or ""
        for section in inner:
            yield from keys(section, f"{prefix}{name}.")


def has_row(text, name, meaning):
    meaning = " ".join(meaning.replace("[]", "").replace("|", r"\|").split())
    return any(line.startswith(f"| `{name}` |") and line.endswith(f"{meaning} |") for line in text.splitlines())


def test_every_scenario_key_has_its_row(parts):
    for key, meaning in keys(Scenario):
        section, _, rest = key.partition(".")
        if rest and section not in STAGE_KEYS:
            if twin := re.search(r"The same keys as `(\w+)`", parts[section]):
                section = twin[1]
            assert has_row(parts[section], f"{section}.{rest}", meaning), key
        elif section not in STAGE_KEYS:
            assert has_row(parts["Scenario keys"], key, meaning), key


def test_a_row_states_the_limits_and_the_default(parts):
    assert "| `spectrum.polarizations` | whole number ≥ 1, ≤ 2 | required |" in parts["spectrum"]
    assert "| `spectrum.retune` | `never`, `at_handover`, `each_step` | `never` |" in parts["spectrum"]
    assert "| `constellation.shells.phasing` | whole number | `0` |" in parts["constellation"]


def test_every_method_has_its_options(parts):
    for stage in STAGES:
        for name in STAGES[stage].methods:
            text = parts[f"{stage}.method: {name}"]
            assert text.strip()
            for key, meaning in keys(STAGES[stage].choose(name).method.Options, f"{stage}."):
                assert has_row(text, key, meaning), (name, key)


def test_every_command_has_the_flags_of_its_help(parts):
    commands = typer.main.get_command(app).commands
    assert "plan" in commands
    for name in commands:
        shown = CliRunner().invoke(app, [name, "--help"]).output
        flags = set(re.findall(r"(?m)^  (--[\w-]+)", shown))
        assert flags == {"--help", *re.findall(r"(?m)^\| `(--[\w-]+)", parts[f"satra {name}"])}


def test_every_column_has_its_row(parts):
    for kind, columns in {"Terminals": TERMINAL_COLUMNS, "Gateways": GATEWAY_COLUMNS}.items():
        assert all(has_row(parts[kind], column.name, column.meaning) for column in columns), kind
    for name, columns in ALL_COLUMNS.items():
        assert all(has_row(parts[f"{name}.parquet"], column.name, column.meaning) for column in columns), name
