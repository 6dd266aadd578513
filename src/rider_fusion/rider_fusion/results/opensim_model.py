"""Write the rider's skeleton as an OpenSim 4 model, which pose.mot drives."""

import math
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from rider_fusion.results.columns import COLUMNS
from rider_fusion.results.opensim_coordinates import Link, links
from rider_fusion.results.reader import Result
from rider_model.errors import InputError
from rider_model.pose import JOINTS
from rider_model.rotations import Array

# Usual shares of body mass; the trunk's includes the head, and the forearm's the hand. OpenSim needs some.
MASS_SHARES = {"pelvis": 0.142, "trunk": 0.436, "thigh": 0.1, "shank": 0.0465, "foot": 0.0145}
MASS_SHARES |= {"upper_arm": 0.028, "forearm": 0.022}
GYRATION_PER_LENGTH = 0.3
BONE_RADIUS_M = 0.02


def write_osim(path: Path, result: Result) -> None:
    """Each length is the median of the result's own, so it includes what the filter learnt."""
    found = links(result)
    body = {name: link for name, link in found.items() if link.turns_deg and np.isfinite(link.origin_m).any()}
    if "pelvis" not in body:
        raise InputError(f"{result.folder}: it has no joint centres for an osim file. See its report.")
    document = Element("OpenSimDocument", Version="40000")
    model = SubElement(document, "Model", name="rider")
    _fill(model, credits="rider_fusion", length_units="meters", force_units="N")
    bodies, joints, markers = (
        SubElement(SubElement(model, f"{kind}Set", name=f"{kind.lower()}set"), "objects")
        for kind in ("Body", "Joint", "Marker")
    )
    carried: dict[str, list[Array]] = {name: [] for name in body}
    for joint in JOINTS:
        # A joint centre that slides on its parent is fixed only in the segment below it.
        below = [name for name, link in body.items() if link.segment.joint == joint and link.slides_m]
        carrier, points_m = (below or COLUMNS[f"{joint}_x_m"].segments)[0], result.joint_m(joint)
        if carrier in body and np.isfinite(points_m).any():
            carried[carrier].append(place_m := _usual(body[carrier].local_m(points_m)))
            marker = SubElement(markers, "Marker", name=joint)
            _fill(marker, socket_parent_frame=f"/bodyset/{carrier}", location=place_m)
    for name, link in body.items():
        bodies.append(_body(name, MASS_SHARES[link.segment.kind] * result.rig.rider.mass, carried[name]))
        joints.append(_joint(link, found[link.segment.parent]))
    ElementTree.indent(document, "\t")
    ElementTree.ElementTree(document).write(path, "UTF-8", xml_declaration=True)


def _usual(values: Array) -> Array:
    known = values[np.isfinite(values).reshape(len(values), -1).all(axis=1)]
    return np.median(known, axis=0) if len(known) else np.zeros(values.shape[1:])


def _fill(element: Element, **properties: str | float | Iterable[float]) -> Element:
    for name, value in properties.items():
        text = value if isinstance(value, str) else " ".join(f"{x + 0.0:.6g}" for x in np.ravel(np.array(value)))
        SubElement(element, name).text = text
    return element


def _body(name: str, mass_kg: float, points_m: list[Array]) -> Element:
    """It is drawn as a rod from its origin to each of its markers."""
    body = Element("Body", name=name)
    ends_m = [point for point in points_m if np.linalg.norm(point) > BONE_RADIUS_M]
    frames = SubElement(body, "components")
    for index, end_m in enumerate(ends_m):
        x, y, z = end_m
        frame = SubElement(frames, "PhysicalOffsetFrame", name=f"{name}_rod_{index}")
        rod = SubElement(SubElement(frame, "attached_geometry"), "Cylinder", name="rod")
        _fill(rod, socket_frame="..", radius=BONE_RADIUS_M, half_height=math.hypot(x, y, z) / 2)
        from_y_rad = (math.atan2(z, y), 0, -math.atan2(x, math.hypot(y, z)))
        _fill(frame, socket_parent="..", translation=end_m / 2, orientation=from_y_rad)
    far_m = np.mean(ends_m, axis=0) if ends_m else np.zeros(3)
    inertia = mass_kg * (GYRATION_PER_LENGTH * max(float(np.linalg.norm(far_m)), 0.1)) ** 2
    return _fill(body, mass=mass_kg, mass_center=far_m / 2, inertia=[inertia] * 3 + [0] * 3)


def _joint(link: Link, parent: Link) -> Element:
    name = link.segment.name
    joint = Element("CustomJoint", name=f"{name}_joint")
    _fill(joint, socket_parent_frame="in_parent", socket_child_frame=f"/bodyset/{name}")
    coordinates = SubElement(joint, "coordinates")
    usual = {key: np.radians(values) for key, values in link.turns_deg.items()} | link.slides_m
    for key, values in usual.items():
        coordinate = SubElement(coordinates, "Coordinate", name=key)
        _fill(coordinate, default_value=_usual(values), range=(-math.pi, math.pi), clamped="false")
    _fill(
        SubElement(SubElement(joint, "frames"), "PhysicalOffsetFrame", name="in_parent"),
        socket_parent=f"/bodyset/{parent.segment.name}" if parent.turns_deg else "/ground",
        translation=np.zeros(3) if link.slides_m else _usual(parent.local_m(link.origin_m)),
    )
    transform = SubElement(joint, "SpatialTransform")
    for kind, keys, axes in (
        ("rotation", list(link.turns_deg), link.axes),
        ("translation", list(link.slides_m), np.eye(3)),
    ):
        for index, direction in enumerate(axes):
            axis = SubElement(transform, "TransformAxis", name=f"{kind}{index + 1}")
            _fill(axis, coordinates=" ".join(keys[index : index + 1]), axis=direction)
            if index < len(keys):
                _fill(SubElement(axis, "LinearFunction", name="function"), coefficients=(1, 0))
            else:
                _fill(SubElement(axis, "Constant", name="function"), value=0)
    return joint
