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
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="A timestamp, a time of day or a duration from the start; by default the worst step."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show a terminal's or a beam's satellites, band and link budget, and what limits it."""
    if (user is None) == (beam is None):
        raise InputError("explain: give either --user ID or --beam N")

    from satra.check.soundness import open_sound
    from satra.report.explain import explain_beam, explain_user
    from satra.report.explain_text import explanation_text

    stored = open_sound(run)
    explanation = explain_user(stored, str(user), at) if beam is None else explain_beam(stored, beam, at)
    print(json.dumps(explanation, allow_nan=False) if as_json else explanation_text(explanation))
