"""The player, paused while the file of its parameter `pause_file` exists.

SIGSTOP would do that too, but may catch it holding one of Fast DDS's locks, which hangs every other process.
"""

import os

from rider_fusion.live.player_node import Player
from rider_ros.node import run_node


class PausablePlayer(Player):
    def __init__(self):
        super().__init__()
        self._pause_file = self.parameter("pause_file", "", "")

    def _tick(self, time_ns):
        while os.path.exists(self._pause_file) and not self._stopping.wait(0.01):
            pass
        super()._tick(time_ns)


def main():
    return run_node(PausablePlayer)
