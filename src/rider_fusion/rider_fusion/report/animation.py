"""A small looping GIF of the skeleton on the bicycle."""

import math
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rider_fusion.results import Result
from rider_io.output import new_file
from rider_model.pose import JOINTS, Health
from rider_model.rotations import Array, exp
from rider_model.scene import BONES, COLOURS, HEAD_RADIUS_M, HEAD_REACH, Tube, bicycle_tubes, steering_axis

SIZE_PX = (400, 340)
OVERSAMPLING = 2
FRAME_S = 0.05
VIEW_HEIGHT_M = 2.05


def write_animation(result: Result, path: str | Path, start_s: float | None = None, length_s: float = 4.0) -> Path:
    """Draw `length_s` seconds from `start_s`; by default the last ones, when the filter has settled."""
    start_s = max(result.elapsed_s[-1] - length_s, result.elapsed_s[0]) if start_s is None else start_s
    shown = result.between(start_s, start_s + length_s)
    moments_s = np.arange(shown.elapsed_s[0], shown.elapsed_s[-1], FRAME_S)
    tubes = bicycle_tubes(result.rig.bicycle)
    pictures = [
        _draw(shown, row, tubes, azimuth_rad=0.55 + 0.25 * math.sin(math.tau * index / len(moments_s)))
        for index, row in enumerate(np.searchsorted(shown.elapsed_s, moments_s - 1e-4))
    ]
    # One palette for all frames: no flicker, and a smaller file.
    samples = Image.fromarray(np.vstack([np.asarray(picture) for picture in pictures[::8]]))
    palette = samples.quantize(32, method=Image.Quantize.MAXCOVERAGE)
    frames = [picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures]
    with new_file(path) as scratch:
        frames[0].save(scratch, "GIF", save_all=True, append_images=frames[1:], duration=1000 * FRAME_S, loop=0)
    return Path(path)


def _sticks(result: Result, row: int, tubes: list[Tube]) -> list[tuple[Array, float, str]]:
    """The two ends, in the bicycle frame, the width and the colour of everything to draw."""
    bicycle, now = result.rig.bicycle, {name: column[row] for name, column in result.pose.items()}
    steering_rad, crank_rad = np.radians(np.nan_to_num([now["steering_deg"], now["crank_deg"]]))
    motions = {
        "frame": (np.eye(3), np.zeros(3)),
        "steering": (exp(steering_axis(bicycle) * steering_rad), np.array(bicycle.steering_point)),
        "crank": (exp([0, crank_rad, 0]), np.array(bicycle.bottom_bracket)),
    }
    motions |= {"rear_wheel": motions["frame"], "front_wheel": motions["steering"]}
    sticks = []
    for tube in tubes:
        rotation, pivot = motions[tube.moves_with]
        points = (tube.points_m - pivot) @ rotation.T + pivot
        sticks += [(points[i : i + 2], tube.width_m, tube.colour) for i in range(len(points) - 1)]
    joints = {name: np.array([now[f"{name}_{axis}_m"] for axis in "xyz"]) for name in JOINTS}
    for bone in BONES:
        colour = bone.colour if now[f"{bone.part}_health"] == Health.GOOD else "doubt"
        sticks.append((np.array([joints[bone.start], joints[bone.end]]), bone.width_m, colour))
    head = joints["neck"] + HEAD_REACH * (joints["neck"] - joints["pelvis"])
    sticks.append(
        (np.array([head, head]), 2 * HEAD_RADIUS_M, "trunk" if now["trunk_health"] == Health.GOOD else "doubt")
    )
    return [stick for stick in sticks if np.isfinite(stick[0]).all()]


def _draw(result: Result, row: int, tubes: list[Tube], azimuth_rad: float) -> Image.Image:
    width_px, height_px = (OVERSAMPLING * length for length in SIZE_PX)
    scale = height_px / VIEW_HEIGHT_M
    # Rows: to the picture's right, away from the viewer, and up. The viewer stands on the rider's right.
    view_R_ground = exp([0.2, 0, 0]) @ exp([0, 0, -azimuth_rad])
    view_R_bike = view_R_ground @ exp([math.radians(np.nan_to_num(result.pose["roll_deg"][row])), 0, 0])
    middle = np.array([result.rig.bicycle.wheelbase / 2, 0, 0])
    picture = Image.new("RGB", (width_px, height_px), "white")
    pen = ImageDraw.Draw(picture)

    def pixels(view_points: Array) -> list[tuple[float, float]]:
        return [(width_px / 2 + scale * x, 0.89 * height_px - scale * z) for x, _, z in view_points]

    turn = np.linspace(0, math.tau, 60)
    pen.polygon(pixels(np.column_stack([np.cos(turn), np.sin(turn), 0 * turn]) @ view_R_ground.T), COLOURS["ground"])
    sticks = [((ends - middle) @ view_R_bike.T, width, colour) for ends, width, colour in _sticks(result, row, tubes)]
    for ends, width_m, colour in sorted(sticks, key=lambda stick: -stick[0][:, 1].sum()):
        line, radius = pixels(ends), scale * width_m / 2
        pen.line(line, COLOURS[colour], max(1, round(2 * radius)))
        for u, v in line:
            pen.ellipse([u - radius, v - radius, u + radius, v + radius], COLOURS[colour])

    readings = {"left knee": "left", "right knee": "right", "roll": "dark"}
    font = ImageFont.load_default(13 * OVERSAMPLING)
    for index, (label, colour) in enumerate(readings.items()):
        if math.isfinite(value := result.pose[f"{label.replace(' ', '_')}_deg"][row]):
            pen.text((20, 16 + 34 * index), f"{label} {round(value)}°", COLOURS[colour], font)
    return picture.reduce(OVERSAMPLING)
