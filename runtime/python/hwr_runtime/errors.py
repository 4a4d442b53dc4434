"""Errors that callers can cause and correct."""


class HwrError(ValueError):
    """Bad input. The message names the place and the cause."""


class InkError(HwrError):
    """Ink that cannot be read."""


class ModelError(HwrError):
    """A model file that cannot be used, or cannot do what was asked."""


class ConfigError(HwrError):
    """An option that cannot be honoured."""
