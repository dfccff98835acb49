"""`satra explain`."""

import json
from typing import Annotated

import typer

from satra.cli.options import AsJson, RunPath
from satra.errors import InputError


def explain(
    run: RunPath,
    user: Annotated[str | None, typer.Option(metavar="ID", help="The terminal to explain.")] = None,
    beam: Annotated[int | None, typer.Option(metavar="N", help="The beam to explain.")] = None,
    gateway: Annotated[str | None, typer.Option(metavar="ID", help="The gateway to explain.")] = None,
    satellite: Annotated[str | None, typer.Option(metavar="NAME", help="The satellite to explain.")] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="A timestamp, a time of day or a duration from the start; by default the worst or busiest step.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show a terminal's or a beam's links and what limits it, or what a gateway or a satellite carries."""
    if sum(one is not None for one in (user, beam, gateway, satellite)) != 1:
        raise InputError("explain: give either --user ID or --beam N, or else --gateway ID or --satellite NAME")

    from satra.check.soundness import open_sound
    from satra.evaluation.evaluate import evaluate
    from satra.report.explain import explain_beam, explain_user
    from satra.report.explain_text import explanation_text
    from satra.report.network import explain_gateway, explain_satellite

    stored = open_sound(run)
    if beam is not None:
        explanation = explain_beam(stored, beam, at)
    elif gateway is not None:
        explanation = explain_gateway(stored.instance, stored.plan, gateway, at)
    elif satellite is not None:
        explanation = explain_satellite(evaluate(stored.instance, stored.plan), satellite, at)
    else:
        explanation = explain_user(stored, str(user), at)
    print(json.dumps(explanation, allow_nan=False) if as_json else explanation_text(explanation))
