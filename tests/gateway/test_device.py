import asyncio

import pytest

from plantmark_client.gateway import Point, Section
from plantmark_client.gateway.device import Device
from tests.gateway.bench import first_good_read, is_taken, within


class OwnCancellation(asyncio.CancelledError):
    """asyncua raises such a thing when an answer and a cancellation coincide."""


class Stubborn:
    def __init__(self, habit):
        self.habit, self.calls = habit, []

    async def connect(self):
        self.calls.append("connect")

    async def read(self, points):
        return [1.0]

    async def write(self, values, expires):
        try:
            await asyncio.Event().wait()
        except asyncio.CancelledError:
            if self.habit == "raises its own":
                raise OwnCancellation from None
            await asyncio.Event().wait()

    async def close(self):
        self.calls.append("close")


@pytest.mark.parametrize("habit", ["raises its own", "swallows it"])
def test_a_driver_that_mishandles_cancellation_only_loses_its_connection(habit, tmp_path):
    driver, point = Stubborn(habit), Point("actuator", Section({}, "pump", tmp_path))

    async def scenario():
        device = Device(driver, timeout=0.1)
        await device.open()
        assert not await is_taken(device, {point: 1.0}, within(30))
        assert await first_good_read(device, [point]) == [1.0]

    asyncio.run(scenario())
    assert driver.calls[:3] == ["connect", "close", "connect"]


class SlowToClose(Stubborn):
    async def close(self):
        await super().close()
        await asyncio.Event().wait()


def test_a_late_write_waits_for_close_to_begin_but_not_for_a_slow_one_to_end(tmp_path):
    driver, point = SlowToClose("raises its own"), Point("actuator", Section({}, "pump", tmp_path))

    async def scenario():
        device = Device(driver, timeout=3600)
        await device.open()
        async with asyncio.timeout(60):
            assert not await is_taken(device, {point: 1.0}, within(0.3))
        assert driver.calls == ["connect", "close"]

    asyncio.run(scenario())
