"""The field gateway. These names are what a driver of your own needs."""

from plantmark_client.gateway.driver import DeviceError, Driver, Missing, NotWritten, Point
from plantmark_client.gateway.section import Section

__all__ = ["DeviceError", "Driver", "Missing", "NotWritten", "Point", "Section"]
