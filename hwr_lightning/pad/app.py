"""The pad's routes. docs/pad.md describes the API."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from pathlib import PurePath
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from hwr_lightning.errors import HwrError, InkError
from hwr_lightning.formats.files.source import as_name
from hwr_lightning.inference.recognizer import Recognizer
from hwr_lightning.ink.channels import one_for_each_point
from hwr_lightning.ink.sample import Area, Sample, Strokes, check_area, make_sample
from hwr_lightning.pad.access import Guard
from hwr_lightning.pad.collection import Collection
from hwr_lightning.pad.input_tools import input_tools_routes
from hwr_lightning.pad.messages import MAX_BODY, MAX_CANDIDATES, MAX_POINTS, MAX_STROKES, read_json, reply
from hwr_lightning.pad.page import render_page, static_files
from hwr_lightning.settings import Fraction, Settings

_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}


class _Body(Settings):
    most_bytes: ClassVar[int] = MAX_BODY
    most_points: ClassVar[int] = MAX_POINTS

    strokes: list[list[Any]] = Field(max_length=MAX_STROKES)
    pressures: list[list[float | None]] | None = None
    top_k: int = Field(10, ge=1, le=MAX_CANDIDATES)
    only: str | list[str] | None = None
    context: str | None = None
    area: Any = None  # `check_area` words the errors
    prior_weight: float | None = Field(None, ge=0)
    min_probability: Fraction = 0.0
    label: str | None = Field(None, max_length=200)
    writer: str | None = Field(None, max_length=200)

    def language(self) -> dict[str, Any]:
        return {"context": self.context, "prior_weight": self.prior_weight}

    def sample(self, label: str | None = None, writer: str | None = None) -> Sample:
        sample = make_sample(self.strokes, label, writer)
        if self.pressures is not None:
            sample.pressures = [np.array(row, float) for row in self.pressures]
            one_for_each_point(sample, "pressures")
        return sample

    def ink(self) -> Strokes | Sample:
        return self.strokes if self.pressures is None else self.sample()

    def checked_area(self) -> Area | None:
        return None if self.area is None else check_area(self.area)

    def needed_label(self) -> str:
        if (label := as_name(self.label, "label")) is None:
            raise InkError("label: it is needed")
        return label


class _LineBody(_Body):
    vertical: bool = False
    words: list[str] | None = None
    overlaid: bool = False


class _CheckBody(_Body):
    partial: bool = False
    tolerance: float = 1.0


class _PageBody(_Body):
    most_bytes: ClassVar[int] = 16 * MAX_BODY
    most_points: ClassVar[int] = 25 * MAX_POINTS

    strokes: list[list[Any]] = Field(max_length=20 * MAX_STROKES)
    direction: Literal["horizontal", "vertical"] | None = None


async def _body(request: Request, shape: type[_Body]) -> _Body:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "the body must be application/json")
    values = await read_json(request, shape.most_bytes)
    if not isinstance(values, dict):
        raise HTTPException(400, 'the body must be an object with "strokes"')
    body = shape.parse(values, "")
    if sum(map(len, body.strokes)) > shape.most_points:
        raise HTTPException(413, f"the ink is over the limit of {shape.most_points:,} points")
    return body


def make_app(
    recognizer: Recognizer,
    collection: Collection | None = None,
    hosts: Sequence[str] = (),
    origins: Sequence[str] = (),
    guide_is_box: bool = False,
) -> Starlette:
    """hosts: the names by which it may be reached, besides this machine's own. origins: sites that may recognise.

    guide_is_box: whether an Input Tools request's writing guide is one character's box.
    """
    reads_lines = recognizer.reads_lines
    facts = {
        "kind": recognizer.engine.description["kind"],
        "labels": recognizer.labels,
        "lines": reads_lines,
        "overlaid": recognizer.reads_overlaid,
        "stroke_order": matches_strokes(recognizer.engine.description),
    }

    def recognize(body: _Body) -> dict[str, Any]:
        candidates = recognizer.recognize(
            body.ink(),
            body.top_k,
            body.only,
            area=body.checked_area(),
            min_probability=body.min_probability,
            **body.language(),
        )
        return {"candidates": [candidate._asdict() for candidate in candidates]}

    def line(body: _LineBody) -> dict[str, Any]:
        options: dict[str, Any] = {**body.language(), "vertical": body.vertical}
        options |= {"words": body.words, "overlaid": body.overlaid}
        return recognizer.recognize_line(body.ink(), body.top_k, body.only, **options).as_json()

    def page(body: _PageBody) -> dict[str, Any]:
        options: dict[str, Any] = {**body.language(), "direction": body.direction}
        return recognizer.recognize_page(body.strokes, body.top_k, body.only, **options).as_json()

    def check_order(body: _CheckBody) -> dict[str, Any]:
        label, area = body.needed_label(), body.checked_area()
        check = recognizer.check_order(body.strokes, label, body.partial, area, body.tolerance)
        return check.as_json() | {"guide": np.nan_to_num(check.guide).tolist()}

    def complete(body: _Body) -> dict[str, Any]:
        return {"candidates": [candidate._asdict() for candidate in recognizer.complete(body.strokes, body.top_k)]}

    def collect(body: _Body) -> dict[str, Any]:
        if collection is None:
            raise HTTPException(404, "nothing is collected; start the pad with --collect FILE")
        sample = body.sample(body.needed_label(), as_name(body.writer, "writer"))
        sample.context = body.context
        sample.area = body.checked_area()
        try:
            collection.add(sample)
        except OSError as error:
            raise HTTPException(507, f"the sample was not saved: {error.strerror}") from None
        return {"saved": sample.label}

    endpoints = {
        "recognize": _posted(recognize),
        "line": _posted(line, _LineBody),
        "page": _posted(page, _PageBody),
        "check-order": _posted(check_order, _CheckBody),
        "complete": _posted(complete),
    }
    shared = [
        *(Route(f"/api/{name}", endpoint, methods=["POST"]) for name, endpoint in endpoints.items()),
        Route("/api/model", lambda _: reply(facts | {"collecting": collection is not None})),
        *input_tools_routes(recognizer, reads_lines, guide_is_box),
    ]
    guard = Guard(hosts, origins, {route.path for route in shared})
    routes = [*shared, Route("/api/samples", _posted(collect), methods=["POST"])]  # no other site writes to the disk
    credits = recognizer.engine.description.get("credits", [])
    html = render_page(kind=facts["kind"], reads_lines=reads_lines, teaches=facts["stroke_order"], credits=credits)
    routes.append(Route("/", _file(html.encode(errors="replace"), "text/html")))
    for name, content in static_files(without="exported.js").items():
        routes.append(Route(f"/{name}", _file(content, _MEDIA_TYPES[PurePath(name).suffix])))
    handlers: dict[Any, Any] = {
        HTTPException: lambda _, error: reply({"error": error.detail}, error.status_code),
        HwrError: lambda _, error: reply({"error": str(error)}, 422),
        RecursionError: lambda *_: reply({"error": "the ink is nested too deeply"}, 422),
    }
    return Starlette(
        routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)], exception_handlers=handlers
    )


def matches_strokes(description: Mapping[str, Any]) -> bool:
    """Whether a model, or a part of it, can check stroke order and look ahead."""
    return description["kind"] == "cube_search" or any(map(matches_strokes, description.get("parts", {}).values()))


def _posted(
    action: Callable[[Any], dict[str, Any]], shape: type[_Body] = _Body
) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        return reply(await run_in_threadpool(action, await _body(request, shape)))

    return endpoint


def _file(content: bytes, media_type: str) -> Callable[[Request], Response]:
    return lambda _: Response(content, media_type=media_type)
