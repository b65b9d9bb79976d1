"""Whether a request repeats a stored job, which an earlier release may have accepted."""

import json

from meshcert.options import Where
from meshcert_service.jobs.store import Job
from meshcert_service.workers.operations import OPERATIONS


def repeats(job: Job, stored: Job) -> bool:
    if (job.kind, job.inputs) != (stored.kind, stored.inputs):
        return False
    # An option that did not exist yet has its default.
    defaults = vars(Where()) | vars(OPERATIONS[job.kind].options())
    given, before = json.loads(json.dumps([job.options, defaults | stored.options]))
    # The first release, whose checks had no `basis`, had another default for this one.
    if job.kind == "check" and "basis" not in stored.options and given["orientation"] == "auto":
        given["orientation"] = "positive"
    return all(before.get(name) == value for name, value in given.items())
