"""The built-in IMU drivers."""

from gyro_bridge.drivers.witmotion import WitSerial, WitWifi
from gyro_bridge.drivers.ximu3 import Ximu3
from gyro_bridge.drivers.xsens import Xbus
from rider_devices.driver import Driver
from rider_devices.line import line_drivers
from rider_devices.protocol import Protocol
from rider_model.rig import Rig
from rider_model.rig_devices import ImuDevice


def drivers_for(rig: Rig) -> list[Driver]:
    """The drivers that gyro_bridge runs, not yet started."""
    imus = [
        Driver(f"imus.{name}", imu.device, _protocol(name, imu.device), (name,))
        for name, imu in rig.imus.items()
        if imu.device and imu.device.driver != "line"
    ]
    return imus + line_drivers(rig, inertial=True)


def _protocol(name: str, device: ImuDevice) -> Protocol:
    if device.driver == "ximu3":
        return Ximu3(name, device.configure)
    if device.driver == "xsens":
        return Xbus(name, device.configure)
    if device.address:
        return WitWifi(name)
    # 100 Hz does not fit through a slower line.
    return WitSerial(name, device.configure and (device.baud or WitSerial.baud) >= 57600)
