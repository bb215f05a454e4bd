"""Minutes to a barn's hourly climate and airflow."""

from daemon.derive.context import Context
from daemon.store.stale import Job, Stage


def derive_air(context: Context, job: Job) -> None:
    store = context.store
    if changed := store.air.replace(job.subject, job.from_ms, job.to_ms, {}):
        store.stale.pass_on(job, Stage.RESULTS, job.subject, changed[0], changed[-1] + 1)
