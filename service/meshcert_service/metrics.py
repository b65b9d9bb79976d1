"""What /metrics shows. No label holds a caller's text."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

_SECONDS = (0.005, 0.02, 0.05, 0.2, 1, 5, 30, 180, 900, 3600)

REQUESTS = Counter(
    "meshcert_requests", "Requests answered", ["method", "route", "status"], registry=REGISTRY
)
REQUEST_SECONDS = Histogram(
    "meshcert_request_seconds", "Time to answer", ["route"], buckets=_SECONDS, registry=REGISTRY
)
WORK = Counter("meshcert_work", "Work that ended", ["kind", "outcome"], registry=REGISTRY)
WORK_SECONDS = Histogram(
    "meshcert_work_seconds", "Time in a worker", ["kind"], buckets=_SECONDS, registry=REGISTRY
)
CACHE = Counter("meshcert_cache", "Look-ups of stored results", ["outcome"], registry=REGISTRY)
RESTARTS = Counter("meshcert_worker_restarts", "Workers replaced", registry=REGISTRY)
WORKERS = Gauge("meshcert_workers", "Workers that are up", ["state"], registry=REGISTRY)
QUEUE = Gauge("meshcert_queue_length", "Uploads and work that wait", registry=REGISTRY)
STORED = Gauge("meshcert_stored_bytes", "Bytes of kept jobs", registry=REGISTRY)
