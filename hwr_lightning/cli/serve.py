"""Open a drawing pad for a model.

examples:
  hwr serve runs/mqdf/model.hwr
  hwr serve runs/mqdf/model.hwr --port 8080 --collect my-ink.jsonl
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
    add_prior_weight(parser)
    add_device(parser)


def run(args: argparse.Namespace) -> None:
    import uvicorn

    from hwr_lightning.inference.recognizer import Recognizer
    from hwr_lightning.pad.app import make_app
    from hwr_lightning.pad.collection import Collection

    recognizer = Recognizer.load(args.model, args.device, prior_weight=args.prior_weight)
    try:
        listener = socket.create_server(
            (args.host, args.port), family=socket.AF_INET6 if ":" in args.host else socket.AF_INET
        )
    except (OSError, OverflowError) as error:
        raise ConfigError(f"cannot listen on {args.host}, port {args.port}: {error}") from None
    with listener:
        address, port = listener.getsockname()[:2]
        app = make_app(recognizer, Collection(args.collect) if args.collect else None, [args.host, *args.allow_host])
        recognizer.recognize([[[0, 0], [1, 1]]])  # compiles the kernels now, not at the first stroke
        if not ipaddress.ip_address(address).is_loopback:
            logger.warning("the pad has no login: anyone who can reach this address can use it")
        print(f"http://{f'[{address}]' if ':' in address else address}:{port}/", flush=True)
        uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=5)).run([listener])
