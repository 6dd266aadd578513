"""The camera YAML that ROS's camera_calibration writes."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from rider_model import schema
from rider_model.camera import CameraModel
from rider_model.errors import InputError
from rider_model.text_file import read_yaml


def read_camera_file(path: str | Path) -> CameraModel:
    content = read_yaml(path)
    try:
        width, height = (schema.build(int, _entry(content, key), key) for key in ("image_width", "image_height"))
        matrix, distortion = (_numbers(content, key) for key in ("camera_matrix", "distortion_coefficients"))
        # As in ROS, a file from before the key existed is plumb_bob.
        model = schema.build(str, content.get("distortion_model", "plumb_bob"), "distortion_model")
        return CameraModel.from_info(width, height, matrix, distortion, model)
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


def _entry(content: Any, key: str) -> Any:
    if not isinstance(content, dict) or key not in content:
        raise InputError(f"{key} is missing. Give the YAML file that ROS's camera_calibration writes.")
    return content[key]


def _numbers(content: Any, key: str) -> tuple[float, ...]:
    entry = _entry(content, key)
    data = entry.get("data") if isinstance(entry, dict) else entry
    values = schema.build(tuple[float, ...], data, f"{key}.data")
    if isinstance(entry, dict) and "rows" in entry and "cols" in entry:
        rows, columns = (schema.build(int, entry[side], f"{key}.{side}") for side in ("rows", "cols"))
        if rows * columns != len(values):
            raise InputError(f"{key} is {rows} x {columns}, but has {len(values)} numbers. Use decimal points.")
    return values


def _matrix(values: np.ndarray) -> dict[str, Any]:
    return {"rows": values.shape[0], "cols": values.shape[1], "data": values.ravel().tolist()}
