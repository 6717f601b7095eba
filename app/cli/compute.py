"""The commands that compute with no server."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from app.engine.base import InputError
from app.engine.clock import computing

if TYPE_CHECKING:
    from pydantic import BaseModel

    from app.db.store import Draft

Request = TypeVar("Request", bound="BaseModel")


def read_bytes(path: Path) -> bytes:
    return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()


def read_request(path: Path) -> dict[str, Any]:
    from app.validation import read_json

    body = read_json(read_bytes(path))
    if not isinstance(body, dict):
        raise InputError(f"{path} must hold one JSON object.")
    return body


def validated(model: type[Request], body: dict[str, Any]) -> Request:
    from pydantic import ValidationError

    from app.validation import explain

    try:
        return model.model_validate(body)
    except ValidationError as error:
        raise InputError("\n".join(f"{field}: {text}" for field, text in explain(error.errors(), model))) from None


def show(draft: "Draft") -> None:
    """Print a resource as the server would, without what only storage gives it."""
    from app import __version__

    assert draft.result is not None
    request, result = (json.loads(part.model_dump_json()) for part in (draft.request, draft.result))
    print(
        json.dumps({"name": draft.name, "engine_version": __version__, "request": request, "result": result}, indent=2)
    )
    for warning in result["warnings"]:
        print(f"warning: {warning['message']}", file=sys.stderr)


def _plan(options: Namespace) -> None:
    from app.plans import constant, service
    from app.plans.schemas.constant import ConstantPlanRequest
    from app.plans.schemas.step import PlanRequest, SizeRequest

    body = read_request(options.request)
    with computing():
        if options.constant_stress or body.keys() & {"stress_range", "units"}:
            draft = constant.make_constant_plan(validated(ConstantPlanRequest, body))
        elif body.keys() & {"target", "budget"}:
            draft = service.make_sized_plan(validated(SizeRequest, body))
        else:
            draft = service.make_plan(validated(PlanRequest, body))
    show(draft)


def add_commands(commands: Any) -> None:
    plan = commands.add_parser("plan", help="print the plan for a request")
    plan.add_argument("request", type=Path, help="a JSON file as for POST /v1/plans or /v1/plans/size; - for stdin")
    plan.add_argument("--constant-stress", action="store_true", help="it is for POST /v1/constant-stress-plans")
    plan.set_defaults(run=_plan)
