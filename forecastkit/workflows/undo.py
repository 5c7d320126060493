"""`forecastkit undo`."""

import logging

from forecastkit.store.project import PathLike, Project

log = logging.getLogger(__name__)


def undo(*, project: PathLike | None = None) -> str:
    """Takes back the latest ingest that changed anything.

    Args:
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        A description of that ingest.

    Example:
        >>> import forecastkit
        >>> added = forecastkit.ingest("searches.csv", signal="mistake")
        >>> what = forecastkit.undo()
    """
    store = Project(project)
    with store.locked():
        label, files = store.data.undo_files()
        store.commit(files)
    log.info("Undid the %s.", label)
    return label
