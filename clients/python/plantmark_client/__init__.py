"""Plantmark's client: the stream that a control loop steps through, and the REST API."""

from plantmark_client.errors import (
    ApiError,
    ClientError,
    ConfigError,
    Replaced,
    SampleRefused,
    StreamEnded,
    Unreachable,
)
from plantmark_client.messages import Hello
from plantmark_client.rest import Api
from plantmark_client.session import Fallback, Step
from plantmark_client.stream import AsyncStream, Stream

__all__ = [
    "Api",
    "ApiError",
    "AsyncStream",
    "ClientError",
    "ConfigError",
    "Fallback",
    "Hello",
    "Replaced",
    "SampleRefused",
    "Step",
    "Stream",
    "StreamEnded",
    "Unreachable",
]
