"""JSON in and out, within the limits of one request."""

import json
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

MAX_BODY = 1 << 20
MAX_STROKES = 500
MAX_POINTS = 20_000
MAX_CANDIDATES = 100


def reply(content: Any, status: int = 200) -> Response:
    return Response(json.dumps(content), status, media_type="application/json")


async def read_json(request: Request, most_bytes: int = MAX_BODY) -> Any:
    data = bytearray()
    try:
        async for chunk in request.stream():
            data += chunk
            if len(data) > most_bytes:
                raise HTTPException(413, f"the body is over the limit of {most_bytes:,} bytes")
        return json.loads(data)
    except (ValueError, RecursionError, ClientDisconnect):
        raise HTTPException(400, "the body is not valid JSON") from None
