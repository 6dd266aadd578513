"""Pictures that are upside down or on their side. Mirrored ones look sound here: only the gyros show those."""

from dataclasses import replace

import numpy as np

from dot_tracker import tuning
from dot_tracker.labels import Evidence, label
from rider_model.camera import CameraModel
from rider_model.rotations import Array

_CAUSES = "Undo any flip or rotation in the camera's driver or the video, or correct camera.rpy_deg."
# A rider is nearly symmetric, so half a turn and a flip from top to bottom look alike.
_TURNS = (
    (f"the pictures are upside down: turned by 180 deg, or flipped top to bottom. {_CAUSES}", ((-1, 0), (0, -1))),
    (f"the pictures are upside down: turned by 180 deg, or flipped top to bottom. {_CAUSES}", ((1, 0), (0, -1))),
    (f"the pictures are on their side, with the rider's head to the right. {_CAUSES}", ((0, 1), (-1, 0))),
    (f"the pictures are on their side, with the rider's head to the left. {_CAUSES}", ((0, -1), (1, 0))),
)


class Orientation:
    def __init__(self, camera: CameraModel, mean: Array, covariance: Array) -> None:
        self._centre_px = (np.array([camera.width_px, camera.height_px]) - 1) / 2
        self._layout = mean, covariance
        self._objections = 0
        self.fault = ""

    @property
    def in_doubt(self) -> bool:
        return self._objections > 0

    def judge(self, evidence: Evidence, upright_log_odds: float) -> None:
        """Take the spots of a whole picture, and how well they fit the layout as they are."""
        fits = []
        for message, turn in _TURNS:
            spots = evidence.spots.copy()
            spots[:, :2] = self._centre_px + (spots[:, :2] - self._centre_px) @ np.transpose(turn)
            fits.append((label(*self._layout, replace(evidence, spots=spots)).log_odds, message))
        log_odds, message = max(fits)
        if log_odds > upright_log_odds + tuning.TURNED_EVIDENCE:
            self._objections = min(self._objections + 1, tuning.TURNED_PICTURES)
            if self._objections == tuning.TURNED_PICTURES:
                self.fault = self.fault or message
        elif not self.fault or upright_log_odds > log_odds + 1:
            self._objections = max(self._objections - 1, 0)
            self.fault *= self.in_doubt
