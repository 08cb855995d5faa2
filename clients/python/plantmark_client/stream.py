"""One plant's stream: a site of one, whose error is raised."""

from typing import Generic, Self, TypeVar

from plantmark_client.endpoint import File, Urls
from plantmark_client.errors import ClientError
from plantmark_client.messages import Hello
from plantmark_client.session import Fallback, Step
from plantmark_client.site import AsyncSite, Site
from plantmark_client.tick import Sample, Values

AnySite = TypeVar("AnySite", Site, AsyncSite)


class _Stream(Generic[AnySite]):
    _site_type: type[AnySite]

    def __init__(
        self,
        plant: str,
        *,
        fallback: Fallback,
        url: Urls | None = None,
        token: str | None = None,
        deadline: float | None = None,
        ca_file: File | None = None,
        connect_timeout: float = 10.0,
        insecure_http: bool = False,
    ) -> None:
        """`deadline` is in seconds, and defaults to half the plant's sample time."""
        self._plant = plant
        self._site: AnySite = self._site_type(
            {plant: fallback},
            url=url,
            token=token,
            deadline=deadline,
            ca_file=ca_file,
            connect_timeout=connect_timeout,
            insecure_http=insecure_http,
        )

    @property
    def hello(self) -> Hello:
        """The plant's sample time and dimensions."""
        return self._site.hello(self._plant)

    @property
    def connected(self) -> bool:
        return self._site.connected

    def skip(self, periods: int = 1) -> None:
        """Say that sample periods went by with no `step`."""
        self._site.skip(self._plant, periods)

    def not_applied(self) -> None:
        """Say that the input from the last `step` did not reach the actuator."""
        self._site.not_applied(self._plant)

    def _own(self, steps: dict[str, Step | ClientError]) -> Step:
        if isinstance(step := steps[self._plant], ClientError):
            raise step
        return step


class Stream(_Stream[Site]):
    """One plant's stream. A background thread keeps it connected."""

    _site_type = Site

    def open(self) -> Self:
        """Connect, or raise within `connect_timeout`."""
        self._site.open()
        return self

    def step(
        self,
        y: Values,
        u_base: Values | None = None,
        *,
        standby: bool = False,
        at_limit: bool = False,
        deadline: float | None = None,
    ) -> Step:
        """Send one sample, and return the next input by the deadline, come what may."""
        samples = {self._plant: Sample(y, u_base, standby, at_limit)}
        return self._own(self._site.step(samples, deadline=deadline))

    def close(self) -> None:
        self._site.close()

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncStream(_Stream[AsyncSite]):
    """One plant's stream. A background task keeps it connected."""

    _site_type = AsyncSite

    async def open(self) -> Self:
        """Connect, or raise within `connect_timeout`."""
        await self._site.open()
        return self

    async def step(
        self,
        y: Values,
        u_base: Values | None = None,
        *,
        standby: bool = False,
        at_limit: bool = False,
        deadline: float | None = None,
    ) -> Step:
        """Send one sample, and return the next input by the deadline, come what may."""
        samples = {self._plant: Sample(y, u_base, standby, at_limit)}
        return self._own(await self._site.step(samples, deadline=deadline))

    async def close(self) -> None:
        await self._site.close()

    async def __aenter__(self) -> Self:
        return await self.open()

    async def __aexit__(self, *_: object) -> None:
        await self.close()
