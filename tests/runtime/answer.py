"""Prints the Python runtime's answer to each vector of a JSON file. answer.mjs is its twin."""

import json
import sys
from functools import cache
from pathlib import Path

from hwr_runtime import HwrError, Recognizer

PYTHON_NAMES = {"topK": "top_k", "priorWeight": "prior_weight", "minProbability": "min_probability"}
load = cache(Recognizer.load)


def answer(vector):
    options = {PYTHON_NAMES.get(name, name): value for name, value in vector["options"].items()}
    try:
        recognizer = load(vector["model"])
        if vector["line"]:
            return recognizer.recognize_line(vector["strokes"], **options).as_json()
        return [candidate._asdict() for candidate in recognizer.recognize(vector["strokes"], **options)]
    except HwrError as error:
        return {"error": type(error).__name__, "message": str(error)}


if __name__ == "__main__":
    print(json.dumps([answer(vector) for vector in json.loads(Path(sys.argv[1]).read_bytes())]))
