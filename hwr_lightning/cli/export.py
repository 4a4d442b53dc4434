"""Write a model file to ship.

examples:
  hwr export runs/nn8/checkpoints/last.ckpt nn8.hwr
  hwr export runs/mqdf/model.hwr small.hwr --precision int8
  hwr export runs/mqdf/model.hwr model.onnx
  hwr export runs/compact/model.hwr model.onnx --input ink
"""

import argparse
import zipfile
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from hwr_lightning.cli.arguments import add_overwrite, check_overwrite, positive
from hwr_lightning.errors import ConfigError, ModelError

if TYPE_CHECKING:
    from hwr_lightning.core.scorer import Scorer

_INT8_AXES = 24


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="CHECKPOINT_OR_MODEL")
    parser.add_argument("out", type=Path, metavar="OUT", help="ends in .hwr or .onnx")
    parser.add_argument(
        "--precision", choices=("float32", "float16", "int8"), default="float32", help="of a .hwr file's weights"
    )
    parser.add_argument(
        "--axes", type=positive, metavar="K", help=f"keep MQDF's strongest K axes (int8: {_INT8_AXES}; else all)"
    )
    parser.add_argument(
        "--input",
        choices=("features", "ink"),
        default="features",
        help="of an ONNX file; with ink, the graph cleans the strokes and computes the features itself",
    )
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    suffix = args.out.suffix.lower()
    if suffix not in (".hwr", ".onnx"):
        raise ConfigError(f"{args.out}: the name must end in .hwr or .onnx")
    if suffix == ".onnx" and args.precision != "float32":
        raise ConfigError("--precision is for .hwr files; an ONNX file is float32")
    if suffix == ".hwr" and args.input == "ink":
        raise ConfigError("--input is for .onnx files; a .hwr file always takes ink")
    check_overwrite(args)

    from hwr_lightning.inference.checkpoint_file import model_in_checkpoint
    from hwr_lightning.inference.model_file import load_model, save_model
    from hwr_lightning.methods.mqdf.model import Mqdf

    is_checkpoint = args.source.is_file() and (args.source.suffix == ".ckpt" or zipfile.is_zipfile(args.source))
    model = model_in_checkpoint(args.source) if is_checkpoint else load_model(args.source)
    if axes := args.axes or (_INT8_AXES if args.precision == "int8" else None):
        for module in model.modules():
            if isinstance(module, Mqdf):
                module.keep_axes(axes)
    if suffix == ".hwr":
        save_model(model, args.out, args.precision)
    else:
        try:
            _export_onnx(model, args.out, args.input)
        except ModelError as error:
            raise ModelError(f"{args.source}: {error}") from None
    print(f"{args.out}: {model.kind}, {len(model.labels):,} classes, {args.out.stat().st_size / 1e6:.1f} MB")


def _export_onnx(model: "Scorer", path: Path, takes: str) -> None:
    from hwr_lightning.inference.onnx_export import export_onnx
    from hwr_lightning.inference.onnx_trace import MISSING_PACKAGES
    from hwr_lightning.methods.ctc_lines.model import CtcLineModel

    if takes == "features":
        if isinstance(model, CtcLineModel):
            raise ModelError(f"a model of kind {model.kind} goes to ONNX only with --input ink")
        export_onnx(model, path)
    elif find_spec("onnx") is None:
        raise ModelError(MISSING_PACKAGES)
    else:
        from hwr_lightning.inference.onnx_ink import export_ink_onnx

        export_ink_onnx(model, path)
