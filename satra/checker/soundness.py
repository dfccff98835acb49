"""Opens a stored run for a command that builds on it, and refuses one that is damaged. The rules are the checker's."""

from pathlib import Path

from satra.checker.faults import Finding
from satra.checker.verdict import check_run, form_findings
from satra.errors import InputError
from satra.evaluation.causes.names import CAUSES
from satra.runs.folder import MANIFEST, changed_files
from satra.runs.stored import StoredRun, open_finished

_CURE = "`satra check` lists the faults. Restore the run from a copy, or plan it again"


def _first(findings: list[Finding]) -> str:
    finding = findings[0]
    return f"{finding.rule} ({finding.times:,} in all), such as {finding.examples[0]}"


def _require_known_causes(run: StoredRun) -> None:
    summary = run.manifest["summary"]
    causes = {*summary["unmet_mbps_by_cause"], *(region["cause"] for region in summary["unmet_by_region"])}
    if unknown := sorted(causes - set(CAUSES)):
        raise InputError(f"{run.folder / MANIFEST}: summary: no cause {unknown[0]!r}. Restore it, or upgrade satra")


def require_valid(run: StoredRun, suspects: list[str]) -> None:
    """The whole check. `suspects` are the files that can be to blame."""
    if findings := check_run(run).findings:
        raise InputError(f"{run.folder}: {', '.join(suspects)}: the plan is not valid: {_first(findings)}. {_CURE}")


def open_sound(folder: Path) -> StoredRun:
    """A finished run whose tables are in good form. If it has been edited, it must also pass the whole check.

    A run that failed its check when it was made still opens, so that the fault can be looked into.
    """
    run = open_finished(folder)
    _require_known_causes(run)
    manifest = run.manifest
    edited = changed_files(folder, manifest["inputs"] | manifest["tables"])
    is_as_checked = manifest["tables"] and manifest["summary"]["valid"] and not edited
    if not is_as_checked and (findings := form_findings(run)):
        raise InputError(f"{folder}: the run is damaged: {_first(findings)}. {_CURE}")
    if edited:
        require_valid(run, edited)
    return run
