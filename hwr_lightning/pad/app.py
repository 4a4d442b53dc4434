"""The pad's routes. docs/deployment.md describes the API."""

import json
from collections.abc import Awaitable, Callable, Sequence
from importlib import resources
from typing import Any, ClassVar, Literal
from urllib.parse import urlsplit

from pydantic import Field
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from hwr_lightning.errors import HwrError, InkError
from hwr_lightning.formats.source import as_name
from hwr_lightning.inference.recognizer import Recognizer
from hwr_lightning.ink.sample import Area, check_area, make_sample
from hwr_lightning.pad.collection import Collection
from hwr_lightning.settings import Fraction, Settings

MAX_BODY = 1 << 20
MAX_STROKES = 500
MAX_POINTS = 20_000
_FILES = {
    "/": ("pad.html", "text/html"),
    "/pad.js": ("pad.js", "text/javascript"),
    "/line.js": ("line.js", "text/javascript"),
    "/pad.css": ("pad.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _Body(Settings):
    most_bytes: ClassVar[int] = MAX_BODY
    most_points: ClassVar[int] = MAX_POINTS

    strokes: list[list[Any]] = Field(max_length=MAX_STROKES)
    top_k: int = Field(10, ge=1, le=100)
    only: str | list[str] | None = None
    context: str | None = None
    area: Any = None  # `check_area` words the errors
    prior_weight: float | None = Field(None, ge=0)
    min_probability: Fraction = 0.0
    label: str | None = Field(None, max_length=200)
    writer: str | None = Field(None, max_length=200)

    def checked_area(self) -> Area | None:
        return None if self.area is None else check_area(self.area)

    def needed_label(self) -> str:
        if (label := as_name(self.label, "label")) is None:
            raise InkError("label: it is needed")
        return label


class _LineBody(_Body):
    vertical: bool = False


class _PageBody(_Body):
    most_bytes: ClassVar[int] = 16 * MAX_BODY
    most_points: ClassVar[int] = 25 * MAX_POINTS

    strokes: list[list[Any]] = Field(max_length=20 * MAX_STROKES)
    direction: Literal["horizontal", "vertical"] | None = None


def _reply(content: Any, status: int = 200) -> Response:
    return Response(json.dumps(content), status, media_type="application/json")


async def _body(request: Request, shape: type[_Body]) -> _Body:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "the body must be application/json")
    data = bytearray()
    try:
        async for chunk in request.stream():
            data += chunk
            if len(data) > shape.most_bytes:
                raise HTTPException(413, f"the body is over the limit of {shape.most_bytes:,} bytes")
        values = json.loads(data)
    except (ValueError, RecursionError, ClientDisconnect):
        raise HTTPException(400, "the body is not valid JSON") from None
    if not isinstance(values, dict):
        raise HTTPException(400, 'the body must be an object with "strokes"')
    body = shape.parse(values, "")
    if sum(map(len, body.strokes)) > shape.most_points:
        raise HTTPException(413, f"the ink is over the limit of {shape.most_points:,} points")
    return body


def make_app(recognizer: Recognizer, collection: Collection | None = None, hosts: Sequence[str] = ()) -> Starlette:
    """hosts: the names by which it may be reached, besides this machine's own."""
    allowed = {"localhost", "127.0.0.1", "::1", *(host.lower() for host in hosts)}
    model = recognizer.engine.model
    kinds = {getattr(module, "kind", None) for module in model.modules()} if model is not None else set()
    facts = {
        "kind": recognizer.engine.description["kind"],
        "labels": recognizer.labels,
        "lines": _reads_lines(recognizer),
        "stroke_order": "cube_search" in kinds,
    }

    async def guard(request: Request, proceed: RequestResponseEndpoint) -> Response:
        """Another site must not use the pad through a visitor's browser, directly or by rebinding its name."""
        host, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
        try:
            known = urlsplit(f"//{host}").hostname in allowed and "@" not in host
        except ValueError:
            known = False
        if not known:
            response = _reply({"error": "this Host is not allowed; see --allow-host"}, 403)
        elif origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            response = _reply({"error": "requests from another Origin are not allowed"}, 403)
        else:
            response = await proceed(request)
        response.headers.update(_HEADERS)
        return response

    def recognize(body: _Body) -> dict[str, Any]:
        candidates = recognizer.recognize(
            body.strokes,
            body.top_k,
            body.only,
            context=body.context,
            area=body.checked_area(),
            prior_weight=body.prior_weight,
            min_probability=body.min_probability,
        )
        return {"candidates": [candidate._asdict() for candidate in candidates]}

    def line(body: _LineBody) -> dict[str, Any]:
        options: dict[str, Any] = {"context": body.context, "vertical": body.vertical}
        return recognizer.recognize_line(body.strokes, body.top_k, body.only, **options).as_json()

    def page(body: _PageBody) -> dict[str, Any]:
        options: dict[str, Any] = {"context": body.context, "direction": body.direction}
        return recognizer.recognize_page(body.strokes, body.top_k, body.only, **options).as_json()

    def check_order(body: _Body) -> dict[str, Any]:
        return recognizer.check_order(body.strokes, body.needed_label()).as_json()

    def collect(body: _Body) -> dict[str, Any]:
        if collection is None:
            raise HTTPException(404, "nothing is collected; start the pad with --collect FILE")
        sample = make_sample(body.strokes, body.needed_label(), as_name(body.writer, "writer"))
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
        "check-order": _posted(check_order),
        "samples": _posted(collect),
    }
    routes = [Route(f"/api/{name}", endpoint, methods=["POST"]) for name, endpoint in endpoints.items()]
    routes.append(Route("/api/model", lambda _: _reply(facts | {"collecting": collection is not None})))
    routes += [Route(path, _file(*file)) for path, file in _FILES.items()]
    handlers: dict[Any, Any] = {
        HTTPException: lambda _, error: _reply({"error": error.detail}, error.status_code),
        HwrError: lambda _, error: _reply({"error": str(error)}, 422),
        RecursionError: lambda *_: _reply({"error": "the ink is nested too deeply"}, 422),
    }
    return Starlette(
        routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)], exception_handlers=handlers
    )


def _reads_lines(recognizer: Recognizer) -> bool:
    if recognizer.engine.model is None:  # an ONNX file, which is served without torch
        return False
    from hwr_lightning.core.line_reader import LineReader

    return isinstance(recognizer.model, LineReader)


def _posted(
    action: Callable[[Any], dict[str, Any]], shape: type[_Body] = _Body
) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        return _reply(await run_in_threadpool(action, await _body(request, shape)))

    return endpoint


def _file(name: str, media_type: str) -> Callable[[Request], Response]:
    content = (resources.files(__package__) / name).read_bytes()
    return lambda _: Response(content, media_type=media_type)
