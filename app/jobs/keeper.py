"""Keeps the stored jobs and DBOS's workflows in step, whatever has crashed, filled up or been upgraded."""

import logging
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager

from dbos import DBOS, WorkflowStatus
from prometheus_client import Gauge

from app import __version__
from app.db.presence import Presence
from app.db.store import Store
from app.jobs import service
from app.jobs.compute import Compute
from app.jobs.runner import Runner
from app.jobs.tables import jobs
from app.settings import Settings

log = logging.getLogger(__name__)

_TICK_SECONDS = 2.0
# A job must look unattended this many times running: for a moment, any job can.
_PATIENCE = 3
_LIVE = ("ENQUEUED", "PENDING")
_UNFINISHED = Gauge("tauplan_jobs_unfinished", "Jobs that are queued or running.", multiprocess_mode="livemax")


class _Keeper:
    def __init__(self, runner: Runner, presence: Presence) -> None:
        self._runner, self._presence = runner, presence
        self._strikes: Counter[str] = Counter()

    def _abandoned(self, workflow: WorkflowStatus) -> bool:
        """Whether the process that took this workflow is dead."""
        slot = (workflow.executor_id or "").removeprefix("slot-")
        return workflow.status == "PENDING" and slot.isdecimal() and self._presence.is_vacant(int(slot))

    def _unattended(self, workflow: WorkflowStatus | None) -> bool:
        if workflow is None or workflow.status not in _LIVE:
            return True
        if workflow.status == "ENQUEUED":
            return workflow.app_version not in (None, __version__)
        if workflow.executor_id == self._runner.executor_id:
            return workflow.workflow_id not in self._runner.active
        return self._abandoned(workflow)

    def _revive(self, job_id: str, workflow: WorkflowStatus | None) -> None:
        log.warning("job %s was unattended, and is taken up again", job_id)
        if workflow and workflow.status == "MAX_RECOVERY_ATTEMPTS_EXCEEDED":
            service.fail(
                self._runner.store, job_id, "The service stopped too many times during this job. Send it again."
            )
        elif workflow and workflow.app_version == __version__ and self._abandoned(workflow):
            DBOS.recover_workflows([workflow.executor_id or ""])
        else:
            # Its checkpoints are of no use, and its seed gives the same figures from the start.
            DBOS.delete_workflow(job_id)
            self._runner.enqueue(job_id)

    def tick(self) -> None:
        self._presence.keep()
        # Workflows are read first: one that is then missing from the unfinished jobs has truly ended.
        workflows = {found.workflow_id: found for found in DBOS.list_workflows(load_input=False, load_output=False)}
        unfinished = self._runner.store.ids(jobs, service.IS_UNFINISHED)
        _UNFINISHED.set(len(unfinished))
        unattended = [job_id for job_id in unfinished if self._unattended(workflows.get(job_id))]
        self._strikes = Counter({job_id: self._strikes[job_id] + 1 for job_id in unattended})
        for job_id in unattended:
            if self._strikes[job_id] >= _PATIENCE:
                del self._strikes[job_id]
                self._revive(job_id, workflows.get(job_id))
        # The result is in the job, so the checkpoints can go.
        if ended := [key for key, found in workflows.items() if key not in unfinished and self._unattended(found)]:
            DBOS.delete_workflows(ended)

    def run(self) -> None:
        while not self._runner.stopping.wait(_TICK_SECONDS):
            try:
                self.tick()
            except Exception as error:
                self._strikes.clear()
                log.warning("the jobs could not be checked: %s", getattr(error, "orig", error))


@contextmanager
def running_jobs(store: Store, settings: Settings) -> Iterator[Runner]:
    compute = Compute(settings.job_processes, settings.dask_address)
    with closing(Presence(store.engine)) as presence:
        runner = Runner(store, compute, f"slot-{presence.slot}")
        keeper = threading.Thread(target=_Keeper(runner, presence).run, daemon=True, name="job-keeper")
        keeper.start()
        compute.warm_up()
        with closing(runner):
            yield runner
            runner.stopping.set()
            keeper.join(5)
