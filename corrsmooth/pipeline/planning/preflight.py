"""The checks that a command makes before it starts a server or a worker."""

from corrsmooth.io.archive import assemble, scan
from corrsmooth.pipeline.planning.catalogue import FEW_FILES, Catalogue, scan_all
from corrsmooth.pipeline.planning.run_plan import RunPlan
from corrsmooth.pipeline.storage import lock
from corrsmooth.pipeline.storage.outputs import output_of
from corrsmooth.pipeline.storage.paths import OutputPaths
from corrsmooth.settings.addresses import is_web
from corrsmooth.settings.job import Job


def preflight(job: Job) -> bool:
    """Find the mistakes that show without a server or a worker. False if there is nothing to do.

    Of many new files only the first is opened. Nothing is written, so nothing is downloaded.
    """
    paths = OutputPaths.of(job)
    published = output_of(job).published()
    paths.check_work_folders()
    lock.refuse_if_held_here(paths.lock)
    if any(map(is_web, job.inputs)):
        return True
    catalogue, reading = Catalogue.take(job, paths, look_twice=False), job.reading
    if len(catalogue.new) > FEW_FILES:
        scan(min(catalogue.new, key=lambda info: info.modified), reading)
        return True
    parts = catalogue.parts(scan_all(reading, catalogue.new), updating=published is not None)
    return not RunPlan.of(job, paths, assemble(parts, job), published).is_current()
