"""Errors that users can cause and mend. The command line prints them without a traceback."""


class HwrError(ValueError):
    """Bad input; the message names the file, the place and the cause."""


class InkError(HwrError):
    """Ink, or a file of ink, that cannot be used."""


class ModelError(HwrError):
    """A model file or checkpoint that cannot be used."""


class ConfigError(HwrError):
    """A setting that cannot be honoured."""
