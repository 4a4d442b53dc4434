"""Open a drawing pad for a model, with a JSON API.

examples:
  hwr serve runs/mqdf/model.hwr
  hwr serve runs/mqdf/model.hwr --port 8080 --collect my-ink.jsonl
  hwr serve runs/mqdf/model.hwr --allow-origin https://example.org
"""

import argparse
import ipaddress
import logging
import socket
from pathlib import Path

from hwr_lightning.cli.arguments import add_device
from hwr_lightning.cli.hints import add_prior_weight
from hwr_lightning.errors import ConfigError

logger = logging.getLogger(__name__)

_ANY_INK = [[[0, 0], [1, 1]]]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("--port", type=int, default=8000, metavar="N", help="default: 8000; 0 takes a free one")
    parser.add_argument("--collect", type=Path, metavar="FILE", help="append what is drawn and labelled, as JSON Lines")
    parser.add_argument(
        "--host", default="127.0.0.1", metavar="ADDRESS", help="where to listen; default: this machine only"
    )
    parser.add_argument(
        "--allow-host", action="append", default=[], metavar="NAME", help="another name by which browsers reach it"
    )
    parser.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="SITE",
        help="a site, such as https://example.org, whose pages may recognise here; may be repeated; * is any site",
    )
    parser.add_argument(
        "--guide-is-box",
        action="store_true",
        help="an Input Tools client's writing guide is one character's box, so small ink in it is small kana",
    )
    add_prior_weight(parser)
    add_device(parser)


def listen(host: str, port: int) -> socket.socket:
    """Its connections send at once. By default, an answer's body would wait 40 ms for its headers' acknowledgement."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise ConfigError(f"cannot listen on {host}, port {port}: {error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def run(args: argparse.Namespace) -> None:
    import uvicorn

    from hwr_lightning.inference.recognizer import Recognizer
    from hwr_lightning.pad.access import ANY_ORIGIN, as_origin
    from hwr_lightning.pad.app import make_app, matches_strokes
    from hwr_lightning.pad.collection import Collection

    origins = [as_origin(site) for site in args.allow_origin]
    recognizer = Recognizer.load(args.model, args.device, prior_weight=args.prior_weight)
    with listen(args.host, args.port) as listener:
        address, port = listener.getsockname()[:2]
        collection = Collection(args.collect) if args.collect else None
        app = make_app(recognizer, collection, [args.host, *args.allow_host], origins, args.guide_is_box)
        recognizer.recognize(_ANY_INK)  # compiles the kernels now, not at the first stroke
        if matches_strokes(recognizer.engine.description):
            recognizer.check_order(_ANY_INK, recognizer.labels[0], partial=True)
            recognizer.complete(_ANY_INK)
        if not ipaddress.ip_address(address).is_loopback:
            logger.warning("the pad has no login: anyone who can reach this address can use it")
        if ANY_ORIGIN in origins:
            logger.warning("any site that you visit can now use this model, and read its labels")
        print(f"http://{f'[{address}]' if ':' in address else address}:{port}/", flush=True)
        uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=5)).run([listener])
