"""A device's state, as a person wants to read it."""

from dataclasses import dataclass
from typing import Self

from actitwin_firmware.drivers.lis3dh import IDENTITY

from ..dump.summary import quoted
from ..settings import Settings
from ..settings.flash_budget import bytes_a_day
from ..support.zones import from_ms, iso
from .client import Client
from .replies import Identity, Status, chip_advice

_MEASURED_AFTER_SECONDS = 3600


@dataclass(frozen=True)
class Overview:
    identity: Identity
    status: Status
    settings: Settings | None
    #: Of the last segment, in ISO 8601, where it has them.
    start: str | None
    stop: str | None
    faults: list[str]

    @classmethod
    def of(cls, client: Client) -> Self:
        identity, status = client.identify(), client.status()
        faults = []
        if identity.sensor_id != IDENTITY:
            faults.append(chip_advice("sensor", bytes([identity.sensor_id])))
        elif status.sensor_fault:
            faults.append("the sensor gives no data: check its wires and its supply")
        if status.flash_fault:
            faults.append(chip_advice("flash", bytes.fromhex(identity.flash_id)))
        if status.foreign:
            faults.append("the flash holds something other than a recording: `actitwin erase --force` discards it")
        if (header := client._last_header()) is None:
            return cls(identity, status, None, None, None, faults)
        # A device that does not know the time cannot stop on time.
        times = (header.start_ms, header.stop_ms) if header.start else (None, None)
        start, stop = (None if ms is None else iso(from_ms(ms, header.configuration.zone)) for ms in times)
        return cls(identity, status, header.configuration.settings, start, stop, faults)

    @property
    def schedule(self) -> str:
        return f"from {self.start or 'an unknown time'}" + f" until {self.stop}" * bool(self.stop)

    @property
    def days_left(self) -> float:
        """At this segment's own rate of filling once it has run for an hour; before that, at a typical one."""
        status, settings = self.status, self.settings or Settings()
        seconds, daily = status.slots / settings.rate, bytes_a_day(settings)
        if seconds >= _MEASURED_AFTER_SECONDS:
            daily = (status.used - 256 * status.origin) / seconds * 86400
        return 0.0 if status.full else round((self.identity.capacity - status.used) / daily, 1)

    def __str__(self) -> str:
        identity, status, settings = self.identity, self.status, self.settings
        saved = "full, " * status.full + ("downloaded" if status.downloaded else "not downloaded") * bool(status.used)
        lines = {
            "device": f"{identity.device} ({identity.board}, firmware {identity.firmware})",
            "state": status.state + f", {status.missed:,} samples missed" * bool(status.missed),
            "session": settings and f"{quoted(settings.subject)}, {settings.rate} Hz, {settings.epoch} s epochs",
            "schedule": status.state in ("waiting", "recording") and self.schedule,
            "battery": f"{status.battery_volts:.2f} V" if status.battery_volts else "not measured",
            "clock": "not set" if status.clock_error is None else f"{status.clock_error:+.3f} s from this computer's",
            "flash": f"{status.used:,} of {identity.capacity:,} bytes used{', ' * bool(saved)}{saved}",
            "days left": f"about {self.days_left:,.1f}",
        }
        shown = [
            *((name, text) for name, text in lines.items() if text),
            *(("fault", text) for text in self.faults),
        ]
        return "\n".join(f"{name:<10} {text}" for name, text in shown)
