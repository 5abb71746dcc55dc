"""report.html: one file, with its figures inside it and no script."""

import base64
import io
import logging
from functools import partial
from importlib.resources import files as package_files
from pathlib import Path

from emusam.folder import FIGURES, REPORT
from emusam.predictions.runs import is_shipped
from emusam.results.run import Run
from emusam.results.sections import SECTIONS
from emusam.results.sections.section import Plot
from emusam.runtime import files
from emusam.runtime.errors import InputError
from emusam.runtime.version import VERSION

logger = logging.getLogger(__name__)

_DOTS_PER_INCH = 140


def write_report(folder: str | Path) -> Path:
    """Write `report.html` and `figures/*.pdf` for a finished or running job; return the page."""
    from jinja2 import Environment, StrictUndefined

    run = Run.load(folder)
    if is_shipped(run.folder.path):
        raise InputError(
            f"{folder} is part of the package; copy {run.folder}, and report on the copy"
        )
    logger.info("Writing the report")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = (package_files("emusam.results") / "report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        name=run.name,
        version=VERSION,
        sections=[section for make in SECTIONS if (section := make(run)) is not None],
        kind=lambda block: type(block).__name__,
        image=partial(_render, folder=run.folder / FIGURES),
    )
    files.write_text(run.folder / REPORT, page)
    return run.folder / REPORT


def _render(plot: Plot, folder: Path) -> str:
    """Save a figure as PDF, and return it as a PNG data URL."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=plot.size, layout="constrained")
    plot.draw(ax=figure.add_subplot())
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DOTS_PER_INCH)
    figure.set_layout_engine("none")  # the layout is settled, and is slow to find again
    with files.atomic(folder / f"{plot.name}.pdf") as path:
        figure.savefig(path, format="pdf", dpi=_DOTS_PER_INCH)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
