"""The plot of the path, and the animation."""

import pathlib

import cv2
import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageColor

from gait_fusion.walk.body import BONES
from gait_fusion.walk.estimate import Walk
from gait_fusion.walk.synthesis import RATE_HZ, Motion
from rider_model.rotations import Array, exp

COLOURS = {"left": "#0072b2", "right": "#d55e00", "head": "#3a424d", "trunk": "#3a424d", "floor": "#c8ced6"}
SIZE_PX = (400, 320)
FRAME_ROWS = 6
LONGEST_ANIMATION_S = 20.0
HEAD_RADIUS_M = 0.09


def plot_path(path: pathlib.Path, walk: Walk) -> None:
    figure = Figure(figsize=(9, 8))
    above, side = figure.subplots(2, height_ratios=[3, 1], gridspec_kw={"top": 0.95, "bottom": 0.07, "hspace": 0.25})
    start_s = min(sensor.time_s[0] for sensor in walk.paths.values())
    for name, sensor in walk.paths.items():
        label = f"{name} foot" if name in walk.feet else name
        above.plot(*sensor.position_m[::4, :2].T, color=COLOURS[name], linewidth=1, label=label)
        if name in walk.feet:
            above.plot(*sensor.positions_at(walk.feet[name].stance_s)[:, :2].T, ".", color=COLOURS[name])
            side.plot(sensor.time_s[::2] - start_s, sensor.position_m[::2, 2], color=COLOURS[name], linewidth=1)
    above.plot(0, 0, "k+", markersize=14, label="start")
    above.set(xlabel="x (m)", ylabel="y (m)", title="The path from above, with footprints")
    above.set_aspect("equal", "datalim")
    above.legend(loc="upper right")
    side.set(xlabel="time from the start (s)", ylabel="height of the feet (m)")
    for axes in (above, side):
        axes.grid(color=COLOURS["floor"], linewidth=0.5)
    figure.savefig(path, dpi=110)


def write_animation(path: pathlib.Path, walk: Walk, motion: Motion) -> None:
    """A GIF from just before the first step, seen from a point that travels with the walker."""
    first_s = min(events.toe_off_s[0] for events in walk.events.values()) - 0.5
    rows = np.flatnonzero((motion.time_s >= first_s) & (motion.time_s < first_s + LONGEST_ANIMATION_S))[::FRAME_ROWS]
    floor_m = np.mean(
        [
            np.interp(motion.time_s[rows], foot.stance_s, walk.paths[side].positions_at(foot.stance_s)[:, 2])
            for side, foot in walk.feet.items()
        ],
        axis=0,
    )
    pelvis_m = motion.points_m["pelvis"]
    soles_m = np.min([motion.points_m[f"{side}_heel"][rows[0], 2] for side in walk.feet])
    frames = (
        _draw(
            {name: points[row] for name, points in motion.points_m.items()},
            np.append(pelvis_m[row, :2], soles_m + level_m - floor_m[0]),
        )
        for row, level_m in zip(rows, floor_m, strict=True)
    )
    # One palette for all frames: each colour, fading to white for the smoothed edges.
    shades = [255 - np.outer(np.linspace(0, 1, 8), 255 - np.array(ImageColor.getrgb(c))) for c in COLOURS.values()]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.array(shades, np.uint8).tobytes())
    first, *rest = (Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        path, "GIF", save_all=True, append_images=rest, duration=1000 * FRAME_ROWS / RATE_HZ, loop=0, optimize=False
    )


def _draw(points_m: dict[str, Array], under_m: Array) -> np.ndarray:
    width_px, height_px = SIZE_PX
    picture, scale = np.full((height_px, width_px, 3), 255, np.uint8), height_px / 2.6
    view_R_world = exp([0.3, 0, 0]) @ exp([0, 0, -0.4])  # rows: to the right, away from the viewer, up

    def line(world_m: Array, colour: str, thickness_m: float) -> None:
        seen = (world_m - under_m) @ view_R_world.T
        pixels = np.rint(16 * ([width_px / 2, 0.8 * height_px] + seen[:, ::2] * [scale, -scale])).astype(np.int32)
        thickness_px = max(1, round(thickness_m * scale))
        cv2.polylines(picture, [pixels], False, ImageColor.getrgb(COLOURS[colour]), thickness_px, cv2.LINE_AA, 4)

    crossing = np.append(np.rint(2 * under_m[:2]) / 2, under_m[2])
    for step_m in np.arange(-2.5, 3, 0.5):
        line(crossing + np.array([[step_m, -2.5, 0], [step_m, 2.5, 0]]), "floor", 0)
        line(crossing + np.array([[-2.5, step_m, 0], [2.5, step_m, 0]]), "floor", 0)
    chains = {
        part: np.array([points_m[name] for name in names]) for part, names in BONES.items() if names[1] in points_m
    }
    for part in sorted(chains, key=lambda part: -chains[part][1] @ view_R_world[1]):
        line(chains[part], part, 0.04)
    line(np.array([points_m["head"]] * 2), "head", 2 * HEAD_RADIUS_M)
    return picture
