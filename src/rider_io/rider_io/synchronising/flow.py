"""How the parts of a picture move, as a table."""

import numpy as np
from tqdm import tqdm

from rider_io.tables.loads import Series
from rider_io.video import Video

SMALL_PX = (160, 120)
CELLS = (8, 6)
SHORTEST_STEP_S = 0.03


def optical_flow(video: Video) -> Series:
    """Each cell's velocity, at the times midway between pictures."""
    import cv2

    rows, last_s, last = [], 0.0, None
    for time_s, grey in tqdm(
        video.frames(), "timing the video", video.count, leave=False, unit=" pictures", disable=None
    ):
        if last is not None and time_s - last_s < SHORTEST_STEP_S:
            continue
        small = cv2.resize(grey, SMALL_PX, interpolation=cv2.INTER_AREA)
        if last is not None:
            flow_px = cv2.calcOpticalFlowFarneback(last, small, None, 0.5, 2, 11, 2, 5, 1.1, 0)
            cells_px = cv2.resize(flow_px, CELLS, interpolation=cv2.INTER_AREA).ravel()
            rows.append(np.append((time_s + last_s) / 2, cells_px / (time_s - last_s)))
        last_s, last = time_s, small
    table = np.reshape(rows, (-1, 1 + 2 * CELLS[0] * CELLS[1]))
    return Series(table[:, 0], table[:, 1:], video.start_known)
