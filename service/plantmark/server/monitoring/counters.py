"""Plain numbers for the control path to add to. A scrape turns them into metrics."""

from plantmark.server.stream.messages import ERROR_CODES

STEP_BUCKETS = (25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 2.5e-3, 10e-3, 50e-3, 0.25, 1.0)
REFUSAL_STATUSES = (401, 403, 404, 408, 409, 412, 413, 422, 503)


class Counters:
    def __init__(self) -> None:
        self.steps = [0] * (len(STEP_BUCKETS) + 1)
        self.step_seconds = 0.0
        self.saved_states = self.saved_bytes = 0
        self.refused_messages = dict.fromkeys(ERROR_CODES, 0)
        self.refused_requests = dict.fromkeys(REFUSAL_STATUSES, 0)
