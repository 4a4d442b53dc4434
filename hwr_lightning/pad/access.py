"""Who may ask the server what. Another site must not use it through a visitor's browser, unless it is opted in."""

from collections.abc import Collection, Iterable
from urllib.parse import urlsplit

from starlette.middleware.base import RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import Response

from hwr_lightning.errors import ConfigError
from hwr_lightning.pad.messages import reply

ANY_ORIGIN = "*"
_DEFAULT_PORTS = {"http": 80, "https": 443}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Vary": "Origin",
}


def as_origin(text: str) -> str:
    """A site's address as browsers spell it in the Origin header."""
    if text == ANY_ORIGIN:
        return text
    try:
        url = urlsplit(text)
        host, port = (url.hostname or "").encode("idna").decode(), url.port
        has_more = url.path not in ("", "/") or url.query or url.fragment or "@" in url.netloc
        is_origin = url.scheme and host and not has_more and not set(host) & set("*, ")
    except ValueError:
        is_origin = False
    if not is_origin:
        raise ConfigError(f"--allow-origin {text!r:.80}: expected one site without a path, such as https://example.org")
    host = f"[{host}]" if ":" in host else host
    return f"{url.scheme}://{host}" + ("" if port in (None, _DEFAULT_PORTS.get(url.scheme)) else f":{port}")


class Guard:
    """Middleware that checks Host and Origin, and speaks CORS to the sites that are opted in.

    hosts: the server's names, besides this machine's own. Any other may be a site that has rebound its name.
    origins: the sites that are opted in. shared_paths: the routes that they may reach.
    """

    def __init__(self, hosts: Iterable[str], origins: Iterable[str], shared_paths: Collection[str]) -> None:
        self._hosts = {"localhost", "127.0.0.1", "::1", *(host.lower() for host in hosts)}
        self._origins = set(map(as_origin, origins))
        self._shared_paths = shared_paths

    async def __call__(self, request: Request, proceed: RequestResponseEndpoint) -> Response:
        host, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
        if not self._is_known(host):
            response = _refusal("this Host is not allowed; see --allow-host")
        elif origin is None or origin.lower() in (f"http://{host}", f"https://{host}"):
            response = await proceed(request)
        elif not self._origins & {origin.lower(), ANY_ORIGIN}:
            response = _refusal("requests from another Origin are not allowed; see --allow-origin")
        elif request.scope["path"] not in self._shared_paths:
            response = _refusal("another Origin may use only the routes that recognise")
        else:
            response = _preflight(request) if request.method == "OPTIONS" else await proceed(request)
            response.headers["Access-Control-Allow-Origin"] = origin
        response.headers.update(_HEADERS)
        return response

    def _is_known(self, host: str) -> bool:
        try:
            return urlsplit(f"//{host}").hostname in self._hosts and "@" not in host
        except ValueError:
            return False


def _refusal(reason: str) -> Response:
    return reply({"error": reason}, 403)


def _preflight(request: Request) -> Response:
    """Libraries add headers of their own, such as X-Requested-With. No route reads those, so all may be sent."""
    headers = {
        "Access-Control-Allow-Methods": "GET, POST",
        "Access-Control-Allow-Headers": request.headers.get("access-control-request-headers", "content-type"),
        "Access-Control-Allow-Private-Network": "true",  # Chrome asks before a public site may reach a local address
        "Access-Control-Max-Age": "600",
    }
    return Response(status_code=200, headers=headers)
