"""The page that `hwr compare` writes."""

from pathlib import Path
from typing import Any

from hwr_lightning.atomic import write_text
from hwr_lightning.inference.comparison import Comparison
from hwr_lightning.reporting.comparison_tables import Summary, config_tables, results_table, subject
from hwr_lightning.reporting.page_picture import page_picture
from hwr_lightning.reporting.templates import render


def write_comparison_page(path: str | Path, summary: Summary, comparison: Comparison[Any]) -> None:
    changed, partial = config_tables(summary)
    html = render(
        "comparison.html",
        title=f"{len(summary['runs'])} runs compared",
        subject=subject(summary),
        summary=summary,
        results=results_table(summary),
        changed=changed,
        partial=partial,
        comparison=comparison,
        page_picture=page_picture,
    )
    write_text(path, html)
