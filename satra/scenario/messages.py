"""Turns pydantic's findings into sentences that name the key and say what to do."""

import difflib
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from satra.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def suggestion(wrong: str, known: Iterable[str]) -> str:
    names = list(known)
    if nearest := difflib.get_close_matches(wrong, names, n=1, cutoff=0.5):
        return f"did you mean {nearest[0]}?"
    return f"choose from {', '.join(names)}" if names else "remove it"


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)


def _keys_at(model: type[BaseModel], place: Sequence[str | int]) -> list[str]:
    for key in place:
        if isinstance(key, str) and key in model.model_fields:
            model = _model_within(model.model_fields[key].annotation) or model
    return list(model.model_fields)


def _sentence(model: type[BaseModel], finding: Any, prefix: str) -> str:
    place = finding["loc"]
    key = ".".join(str(part) for part in (prefix, *place) if part != "")
    if finding["type"] == "extra_forbidden":
        return f"{key}: unknown key; {suggestion(str(place[-1]), _keys_at(model, place[:-1]))}"
    if finding["type"] == "missing":
        return f"{key}: this key is required"
    if finding["type"] == "model_type":
        return f"{key}: expected keys under it, such as {_keys_at(model, place)[0]}"
    problem = finding["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if finding["type"] == "string_type" and not isinstance(finding["input"], dict | list):
        problem = "should be text; put it in quotes"
    found = "" if isinstance(finding["input"], dict | list) else f" (found {str(finding['input'])[:60]!r})"
    return f"{key}: {problem}{found}" if key else problem


def validated(model: type[Model], content: Any, source: str, prefix: str = "") -> Model:
    """Return `content` as a `model`, or raise an error with a line for each fault."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        lines = [f"{source}: {_sentence(model, finding, prefix)}" for finding in error.errors()]
        raise InputError("\n".join(lines)) from None


def first_ten(items: Collection[object]) -> str:
    shown = ", ".join(map(str, islice(items, 10)))
    return f"{shown} and {len(items) - 10:,} more" if len(items) > 10 else shown
