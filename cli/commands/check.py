"""`satra check` verifies a run."""

import json

import typer

import satra
from satra.cli.options import AsJson, RunPath, Workers


def check(run: RunPath, workers: Workers = None, as_json: AsJson = False) -> None:
    """Verify a run at every step and between, from its folder alone."""
    verdict = satra.check(run, workers=workers)
    if as_json:
        by_rule = {finding.rule: finding.examples for finding in verdict.findings}
        print(json.dumps({"valid": verdict.valid, "faults": verdict.counts, "examples": by_rule}))
    elif verdict.valid:
        print(f"{run}: valid")
    else:
        print(f"{run}: not valid")
        for rule, times, examples in verdict.findings:
            print(f"{rule}: {times:,}", *examples, sep="\n  ")
    if not verdict.valid:
        raise typer.Exit(1)
