"""Describe ink or a model.

examples:
  hwr inspect runs/mqdf/model.hwr
  hwr inspect my-ink/ --sheet sheet.png     is it the right way up?
"""

import argparse
import json
import re
from pathlib import Path
from typing import Any

from hwr_lightning.cli.arguments import add_ink, read_options
from hwr_lightning.cli.outputs import PICTURE, check_output
from hwr_lightning.errors import ConfigError, abridge
from hwr_lightning.pretrained import find_model
from hwr_runtime.ready_made import is_ready_made


def configure(parser: argparse.ArgumentParser) -> None:
    add_ink(parser, "INK_OR_MODEL")
    parser.add_argument("--sheet", metavar="PNG", help="draw a spread of the samples, each beside its standard form")
    parser.add_argument("--json", action="store_true", help="print one JSON object per model, and one for all the ink")


def run(args: argparse.Namespace) -> None:
    models = [path for path in args.ink if _is_model(Path(path))]
    ink = [path for path in args.ink if path not in models]
    if args.sheet and not ink:
        raise ConfigError("--sheet draws ink, but only models are given")
    check_output(args.sheet, PICTURE, args.ink)
    for path in models:
        _show(path, _model_facts(path), args.json)
    if ink:
        _show(", ".join(ink), _ink_facts(ink, args), args.json)


def _is_model(path: Path) -> bool:
    if path.suffix.lower() in (".hwr", ".onnx") or is_ready_made(path):
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return re.match(rb'.{4}\0{4}\{"', file.read(10), re.DOTALL) is not None  # how safetensors begins


def _model_facts(path: str) -> dict[str, Any]:
    from hwr_lightning.inference.recognizer import Recognizer

    engine = Recognizer.load(path).engine
    facts = {**engine.description, "labels": abridge(engine.labels, 20), "classes": len(engine.labels)}
    if engine.model is not None:
        facts["parts"] = {name: part["kind"] for name, part in facts["parts"].items()}
        facts["parameters"] = sum(parameter.numel() for parameter in engine.model.parameters())
        facts["temperature"] = round(float(engine.model.temperature), 3)
    return {name: value for name, value in facts.items() if value} | {"bytes": find_model(path).stat().st_size}


def _ink_facts(paths: list[str], args: argparse.Namespace) -> dict[str, Any]:
    from hwr_lightning.formats.options import ReadLog, ReadOptions
    from hwr_lightning.formats.reading import read_samples
    from hwr_lightning.reporting.survey import Survey

    log, survey = ReadLog(), Survey()
    for sample in read_samples(paths, ReadOptions.parse(read_options(args), ""), log):
        survey.add(sample)
    if args.sheet:
        from hwr_lightning.reporting.contact_sheet import write_contact_sheet
        from hwr_lightning.synthesis import kanjivg

        drawn = survey.spread()
        known = {sample.label for sample in drawn} & set(kanjivg.characters())
        write_contact_sheet(args.sheet, drawn, {str(c): kanjivg.load(str(c), False)[0].strokes for c in known})
    facts = survey.facts()
    return {
        "formats": dict(log.formats),
        **facts,
        "skipped": log.skipped,
        "problems": log.messages() + survey.problems(),
    }


def _show(title: str, facts: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(facts, ensure_ascii=False))
        return
    print(title)
    for name, value in facts.items():
        for index, line in enumerate((value or ["none"]) if isinstance(value, list) else [value]):
            print(f"  {'' if index else name.replace('_', ' '):<18} {_words(line)}")


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{k} ({_words(v)})" if isinstance(v, dict) else f"{k} {_words(v)}" for k, v in value.items())
    return f"{value:,}" if type(value) is int else str(value)
