"""Lists all that a program may rely on. To record a release: `python tests/interface.py > tests/releases/NAME.json`."""

import importlib
import inspect
import json

import typer.main

import satra
from satra.cli.main import app
from satra.runs.tables import TABLES
from satra.scenario.settings import Scenario

STAGES = ("placement", "scheduling", "frequency", "power", "routing", "return_power")
DOCUMENTED = {
    "satra.model.search": ["MethodOptions", "Result", "Search"],
    "satra.kernels": ["inner", "kernel"],
    "satra.flows.nightly": ["nightly_flow"],
}


def _keys(schema, models, prefix):
    """Each key, whether it is required, and its default."""
    if "$ref" in schema:
        schema = models[schema["$ref"].rpartition("/")[2]]
    for inner in [*schema.get("anyOf", []), *schema.get("oneOf", []), *filter(None, [schema.get("items")])]:
        yield from _keys(inner, models, prefix)
    for name, key in schema.get("properties", {}).items():
        default = "a section" if isinstance(key.get("default"), dict) else key.get("default")
        yield f"{prefix}{name}", "required" if name in schema.get("required", ()) else json.dumps(default)
        yield from _keys(key, models, f"{prefix}{name}.")


def _model_keys(model, prefix=""):
    schema = model.model_json_schema()
    return dict(_keys(schema, schema.get("$defs", {}), prefix))


def _parameters(name, function):
    for at, one in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if one.kind is one.KEYWORD_ONLY else f"at {at}"
        default = getattr(one.default, "__name__", repr(one.default))
        yield f"{name}({one.name})", f"{place}, {'required' if one.default is one.empty else default}"


def _python(name, value):
    value = getattr(value, "fn", value)  # of a flow
    yield name, "there"
    if inspect.isclass(value) and issubclass(value, Exception):
        yield f"{name} base", value.__base__.__name__
    elif callable(value):
        yield from _parameters(name, value)
    if inspect.isclass(value):
        yield from ((f"{name}.{member}", "there") for member in vars(value) if not member.startswith(("_", "model_")))


def interface():
    commands = {}
    for name, command in typer.main.get_command(app).commands.items():
        commands[name] = "there"
        for at, one in enumerate(command.params):
            label = one.opts[0] if one.param_type_name == "option" else f"argument {at}"
            commands[f"{name} {label}"] = "required" if one.required else json.dumps(one.default)
    keys = _model_keys(Scenario)
    for stage in STAGES:
        for name, module in importlib.import_module(f"satra.stages.{stage}").METHODS.items():
            keys[f"{stage}.method: {name}"] = "there"
            keys |= _model_keys(importlib.import_module(module).Options, f"{stage}.method: {name}, ")
    nightly = importlib.import_module("satra.flows.nightly")
    keys |= _model_keys(nightly.Nightly, f"flow {nightly.nightly_flow.name}: ")
    python = {}
    for module, names in {"satra": satra.__all__, **DOCUMENTED}.items():
        for name in names:
            python |= _python(f"{module}.{name}", getattr(importlib.import_module(module), name))
    python |= {f"satra.methods.{name}": "there" for name in importlib.import_module("satra.methods").__all__}
    columns = {f"{table}.{one.name}": str(one.type).partition("[")[0] for table, own in TABLES.items() for one in own}
    return {"commands": commands, "keys": keys, "columns": columns, "python": python}


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))
