"""Visits, air and herd records to emissions."""

from daemon.derive.context import Context
from daemon.store.stale import Job


def derive_results(context: Context, job: Job) -> None:
    context.store.results.replace(
        job.subject, job.from_ms, job.to_ms, [], context.origin(job), context.outbox(job)
    )
