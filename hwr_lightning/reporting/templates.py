"""The HTML templates beside this file. Their pages need no network and run no script."""

from typing import Any

import jinja2

from hwr_lightning.reporting.drawing import lay_out


def render(template: str, **values: Any) -> str:
    """Every value is escaped, unless it is Markup."""
    pages = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True)
    pages.filters["percent"] = "{:.1%}".format
    pages.globals["lay_out"] = lay_out
    return pages.get_template(template).render(values)
