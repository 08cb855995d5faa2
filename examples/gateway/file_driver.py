"""A driver whose points are files that each hold a number, as Linux's IIO and PWM devices are.

device: {driver: "file_driver:FileDriver"}
sensors: [{name: level, path: /sys/bus/iio/devices/iio:device0/in_voltage0_raw, scale: 0.01}]
"""

import time

from plantmark_client.gateway import DeviceError, Missing


class FileDriver:
    def __init__(self, settings, points):
        self.paths = {point: point.settings.file("path") for point in points}

    async def connect(self):
        pass

    async def read(self, points):
        return [self.number_in(self.paths[point]) for point in points]

    async def write(self, values, expires):
        for point, value in values.items():
            if time.monotonic() >= expires:
                raise DeviceError("the period is over")
            self.paths[point].write_text(f"{round(value)}\n")

    async def close(self):
        pass

    @staticmethod
    def number_in(path):
        try:
            return float(path.read_text())
        except (OSError, ValueError) as error:
            return Missing(str(error))
