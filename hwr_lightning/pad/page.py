"""The pad's page and its files, which `hwr serve` and `hwr export --web` share."""

from importlib import resources
from typing import Any

import jinja2


def render_page(**values: Any) -> str:
    """Fill in pad.html. Every value is escaped."""
    loader = jinja2.PackageLoader(__package__, ".")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return pages.get_template("pad.html").render(values)


def static_files(without: str) -> dict[str, bytes]:
    """The scripts and the style sheet, by name. without: the script that starts the other kind of pad."""
    files = (resources.files(__package__) / "static").iterdir()
    return {
        file.name: file.read_bytes() for file in files if file.name.endswith((".js", ".css")) and file.name != without
    }
