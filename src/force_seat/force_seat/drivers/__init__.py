"""The built-in force sensor drivers."""

from force_seat.drivers.ati import Rdt
from force_seat.drivers.bota import Bota
from rider_devices.driver import Driver
from rider_devices.line import line_drivers
from rider_model.rig import Rig


def drivers_for(rig: Rig) -> list[Driver]:
    """The drivers that force_seat runs, not yet started."""
    drivers = line_drivers(rig, inertial=False)
    if rig.seat and (device := rig.seat.device):
        drivers.append(Driver("seat", device, Rdt(device) if device.driver == "ati" else Bota(device), ("seat",)))
    return drivers
