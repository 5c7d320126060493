"""`--plot`: a command's own figure, drawn with the report's charts."""

import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from forecastkit.errors import InputError
from forecastkit.formats.tables.writing import check_destination, write_file
from forecastkit.report.chart import Gallery
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.places import place_names

log = logging.getLogger(__name__)

_FORMATS = ("png", "svg", "pdf")


class Plot:
    """The file for a figure, if any. Create it before any work, so that a bad path fails at
    once."""

    def __init__(self, path: PathLike | None, project: PathLike | None = None) -> None:
        self._project = project
        self._path = None if path is None else Path(path)
        self._format = self._path.suffix[1:].lower() if self._path else None
        if self._path and self._format not in _FORMATS:
            raise InputError(f"--plot {path}: end the file's name in .png, .svg or .pdf.")
        check_destination(path)

    def save(self, galleries: Callable[..., Iterable[Gallery]], *subject: object) -> None:
        """Draws `galleries(*subject)`. That is only called if a figure is wanted."""
        if not (self._path and self._format):
            return
        from forecastkit.report.drawing import sheet  # Matplotlib is slow to import.

        drawn = [gallery for gallery in galleries(*subject) if gallery.charts]
        if not drawn:
            log.warning("There is nothing to draw, so %s was not written.", self._path)
            return
        project = Project(self._project, create=True)
        names = place_names(project, project.data.archive().signals) if project.exists else {}
        write_file(sheet([each.with_titles(names) for each in drawn], self._format), self._path)
        log.info("Drew %s.", self._path)
