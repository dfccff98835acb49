"""A night's end is told as an artifact, and as an event for automations such as `deployments/alerts.yaml`."""

from pathlib import Path
from typing import Literal

from prefect.client.schemas.objects import FlowRun
from prefect.events import emit_event

from satra.output.wording import printable
from satra.tasks.artifacts import publish_figures

Ending = Literal["planned", "refused", "failed", "cancelled"]
_LONGEST_MESSAGE = 2000  # Prefect drops an event that is too large


def emit_night(ending: Ending, flow_run: FlowRun, out: Path, message: str, figures: dict[str, object]) -> None:
    """The event's resource is the nights' folder, so that an automation can tell two networks apart."""
    name = printable(str(out))
    resource = {"prefect.resource.id": f"satra.nightly.{name}", "prefect.resource.name": name}
    run = {  # named here, since after a crash this is not the run's own process
        "prefect.resource.id": f"prefect.flow-run.{flow_run.id}",
        "prefect.resource.role": "flow-run",
        "prefect.resource.name": flow_run.name,
    }
    payload = {"message": message[:_LONGEST_MESSAGE], **figures}
    emit_event(f"satra.night.{ending}", resource, related=[run], payload=payload)
    publish_figures("night", {"night": ending, **payload}, f"This night: {ending}", flow_run.id)
