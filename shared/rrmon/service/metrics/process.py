"""What one process has done. Each replica counts for itself, so these add up."""

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics

disable_created_metrics()  # type: ignore[no-untyped-call]
REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

REQUESTS = Counter(
    "rrmon_http_requests", "Requests answered", ["method", "route", "status"], registry=REGISTRY
)
DURATIONS = Histogram(
    "rrmon_http_request_duration_seconds",
    "From a request to the end of its answer, any `wait` or upload included",
    ["route"],
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5),
    registry=REGISTRY,
)
RESPONSE_BYTES = Counter(
    "rrmon_http_response_bytes", "Bytes of response bodies", ["route"], registry=REGISTRY
)
WEBHOOK_ATTEMPTS = Counter("rrmon_webhook_attempts", "Webhooks sent", ["outcome"], registry=REGISTRY)
ACCEPTED, RETRIED, GIVEN_UP = (WEBHOOK_ATTEMPTS.labels(name) for name in ("accepted", "retried", "given_up"))
