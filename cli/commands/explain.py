"""`satra explain` says what limits one part of a run."""

import json
from typing import Annotated

import typer

import satra
from satra.cli.options import AsJson, RunPath


def explain(
    run: RunPath,
    user: Annotated[str | None, typer.Option(metavar="ID", help="The terminal to explain.")] = None,
    beam: Annotated[int | None, typer.Option(metavar="N", help="The beam to explain.")] = None,
    customer: Annotated[str | None, typer.Option(metavar="NAME", help="The customer to explain.")] = None,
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
    """Show what a terminal, beam or customer gets and what limits it, or what a gateway or a satellite carries."""
    facts = satra.explain(run, user=user, beam=beam, customer=customer, gateway=gateway, satellite=satellite, at=at)
    print(json.dumps(facts, allow_nan=False) if as_json else facts.as_text())
