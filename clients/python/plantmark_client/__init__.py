"""Plantmark's client: the streams that control loops step through, and the REST API."""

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
from plantmark_client.site import AsyncSite, Site
from plantmark_client.stream import AsyncStream, Stream
from plantmark_client.tick import Sample

__version__ = "0.3.0"

__all__ = [
    "Api",
    "ApiError",
    "AsyncSite",
    "AsyncStream",
    "ClientError",
    "ConfigError",
    "Fallback",
    "Hello",
    "Replaced",
    "Sample",
    "SampleRefused",
    "Site",
    "Step",
    "Stream",
    "StreamEnded",
    "Unreachable",
]
