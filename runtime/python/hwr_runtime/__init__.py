"""Runs the files of `hwr export --input ink`, with numpy and ONNX Runtime alone."""

from hwr_runtime.answers import Alternative, Candidate, Line, LineCharacter
from hwr_runtime.errors import ConfigError, HwrError, InkError, ModelError
from hwr_runtime.recognizer import Recognizer

__all__ = [
    "Alternative",
    "Candidate",
    "ConfigError",
    "HwrError",
    "InkError",
    "Line",
    "LineCharacter",
    "ModelError",
    "Recognizer",
]
