"""Camera calibrations: ROS's YAML or a printed `CameraInfo`, OpenCV's FileStorage, and Kalibr's camera chain."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from rider_model import schema
from rider_model.camera import FISHEYE_TERMS, CameraModel, Readout, is_rectified
from rider_model.errors import InputError
from rider_model.text_file import parse_yaml, read_text

MAX_BYTES = 2**20  # OpenCV's sample stores every corner of every board
# Each entry's usual name, then its others. Case and underscores do not count.
_NAMES = {
    "image_width": ("width", "img_width"),
    "image_height": ("height", "img_height"),
    "resolution": ("image_size", "img_size"),
    "camera_matrix": ("K", "mtx", "intrinsic_matrix"),
    "distortion_coefficients": ("D", "dist", "dist_coeffs", "dist_coeff", "dist_coefs", "distortion_coeffs"),
    "projection_matrix": ("P",),
}
_LENSES = {"radtan": "plumb_bob", "radial-tangential": "plumb_bob", "equi": "equidistant", "none": ""}


def read_camera_file(path: str | Path, image_topic: str = "") -> CameraModel:
    """The camera of the pictures on `image_topic`, which may be rectified, or choose among Kalibr's cameras."""
    text = read_text(path, MAX_BYTES)
    try:
        content = _from_xml(text) if text.lstrip().startswith("<") else parse_yaml(_plain_yaml(text))
        return _camera(_Entries(_one_camera(content, image_topic)), is_rectified(image_topic))
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix('CameraInfo: ').replace('CameraInfo', 'it')}") from None


def write_camera_file(path: str | Path, camera: CameraModel) -> None:
    model, distortion = camera.lens
    content = {
        "image_width": camera.width_px,
        "image_height": camera.height_px,
        "camera_name": "camera",
        "camera_matrix": _matrix(camera.matrix),
        "distortion_model": model,
        "distortion_coefficients": _matrix(np.array([distortion])),
        "rectification_matrix": _matrix(np.eye(3)),
        "projection_matrix": _matrix(camera.matrix @ np.eye(3, 4)),
    }
    Path(path).write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None), encoding="utf-8")


class _Entries:
    def __init__(self, content: Any) -> None:
        entries = content.items() if isinstance(content, dict) else ()
        self._values = {str(key).lower().replace("_", ""): value for key, value in entries}

    def get(self, key: str) -> Any:
        names = (name.lower().replace("_", "") for name in (key, *_NAMES.get(key, ())))
        return next((self._values[name] for name in names if name in self._values), None)

    def need(self, key: str) -> Any:
        if (value := self.get(key)) is None:
            raise InputError(f"{key} is missing. Add it, or give a calibration as ROS, OpenCV or Kalibr writes it.")
        return value

    def whole(self, key: str) -> int:
        return schema.build(int, self.get(key) or 0, key)

    def numbers(self, key: str, count: int | None = None) -> tuple[float, ...]:
        entry = self.need(key)
        data = entry.get("data") if isinstance(entry, dict) else entry
        if isinstance(data, list) and all(isinstance(row, list) for row in data):
            data = [value for row in data for value in row]
        values = schema.build(tuple[float, ...], data, f"{key}.data")
        if isinstance(entry, dict) and "rows" in entry and "cols" in entry:
            rows, columns = (schema.build(int, entry[side], f"{key}.{side}") for side in ("rows", "cols"))
            if rows * columns != len(values):
                raise InputError(f"{key} is {rows} x {columns}, but has {len(values)} numbers. Use decimal points.")
        if count and len(values) != count:
            raise InputError(f"{key} has {len(values)} numbers, and needs {count}. Use decimal points.")
        return values


def _camera(entries: _Entries, rectified: bool) -> CameraModel:
    if (projection := str(entries.get("camera_model") or "pinhole").lower()) != "pinhole":
        raise InputError(
            f"camera_model '{projection[:40]}' is not supported. Calibrate with pinhole-radtan or pinhole-equi."
        )
    if entries.get("resolution") is not None and entries.get("image_width") is None:
        width, height = (schema.build(int, side, "resolution") for side in entries.numbers("resolution", 2))
    else:
        width, height = (schema.build(int, entries.need(key), key) for key in ("image_width", "image_height"))
    if entries.get("intrinsics") is not None and entries.get("camera_matrix") is None:
        fx, fy, cx, cy = entries.numbers("intrinsics", 4)
        matrix: tuple[float, ...] = (fx, 0, cx, 0, fy, cy, 0, 0, 1)
    else:
        matrix = entries.numbers("camera_matrix")
    distortion, roi = entries.numbers("distortion_coefficients"), _Entries(entries.get("roi"))
    readout = Readout(*map(entries.whole, Readout._fields[:2]), *map(roi.whole, Readout._fields[2:]))
    p = None
    if rectified:
        p = () if entries.get("projection_matrix") is None else entries.numbers("projection_matrix", 12)
    return CameraModel.from_info(width, height, matrix, distortion, _lens(entries, distortion), readout, p)


def _lens(entries: _Entries, distortion: tuple[float, ...]) -> str:
    if (stated := entries.get("distortion_model")) is not None:
        name = schema.build(str, stated, "distortion_model").strip().lower()
        return _LENSES.get(name, name)
    if entries.get("fisheye_model") is not None:  # from OpenCV's calibration tutorial
        return "equidistant" if entries.whole("fisheye_model") else "plumb_bob"
    if len(distortion) == FISHEYE_TERMS and any(distortion):
        raise InputError(
            "four distortion coefficients may be of either lens model. Add distortion_model: equidistant if they are "
            "from cv2.fisheye, or else distortion_model: plumb_bob."
        )
    return "plumb_bob"


def _one_camera(content: Any, image_topic: str) -> Any:
    """Kalibr lists its cameras as cam0, cam1 and so on."""
    keys = [key for key in content if re.fullmatch(r"cam\d+", str(key))] if isinstance(content, dict) else []
    topic = image_topic.removesuffix("/compressed").strip("/")
    named = [key for key in keys if topic and str(_Entries(content[key]).get("rostopic")).strip("/") == topic]
    if len(named or keys) > 1:
        raise InputError(f"it holds the cameras {', '.join(keys[:8])}. Keep only the one that took the pictures.")
    return content[(named or keys)[0]] if keys else content


def _plain_yaml(text: str) -> str:
    """Without OpenCV's directive and tags, or the line that ends a printed message. Lines keep their numbers."""
    return re.sub(r"(?m)^%YAML.*$|!!opencv-[\w-]+|^---\s*\Z", "", text)


def _from_xml(text: str) -> dict[str, Any]:
    def content(element: ElementTree.Element) -> Any:
        words = (element.text or "").replace('"', "").split()
        return words[0] if len(words) == 1 and element.tag != "data" else words

    if "<!DOCTYPE" in text:
        raise InputError("it has a DOCTYPE, which OpenCV's FileStorage never writes. Give the calibration itself.")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"it is not valid XML ({error}). Save the calibration again.") from None
    return {entry.tag: {part.tag: content(part) for part in entry} or content(entry) for entry in root}


def _matrix(values: np.ndarray) -> dict[str, Any]:
    return {"rows": values.shape[0], "cols": values.shape[1], "data": values.ravel().tolist()}
