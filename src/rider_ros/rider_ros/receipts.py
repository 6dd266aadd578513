"""When a message came, on the wall clock, for a node that reads its queues in rounds and may stall between them.

The middleware's time of receipt is no use. Cyclone DDS gives the time at which the node took the message, and Fast DDS
that at which its own thread ran, which stalls with the node. Both give the time of publication.
"""

import math

SLACK_S = 0.005  # for the transport, and for a round's own work
CLOCK_STEP_S = 1.0
NUDGE_S = 0.0002  # for each message, so that one slow delivery moves nothing much
CATCH_UP_S = 0.25  # after a stall, silence for this long is the sensors' own


class PublisherClock:
    """Moves the times of one topic's publisher, which may be on another machine, onto this one's clock."""

    def __init__(self) -> None:
        self._offset_s = 0.0

    def received_s(self, published_s: float, previous_round_s: float, now_s: float) -> float:
        """A message cannot have come after `now_s`, and the previous round would have read one that came before."""
        early_s = previous_round_s - SLACK_S - published_s - self._offset_s
        if early_s > CLOCK_STEP_S:
            self._offset_s = now_s - published_s
        elif early_s > 0:
            self._offset_s += min(early_s, NUDGE_S)
        self._offset_s = min(self._offset_s, now_s - published_s)
        return published_s + self._offset_s


class Horizon:
    """The time up to which all that was sent has been read. Only up to there does a missing sample count as lost.

    That is the present, except after a stall, when the middleware's thread may still be handing over a backlog. It does
    so in order, so then the horizon is the newest time of receipt as of the round before.
    """

    def __init__(self) -> None:
        self._newest_s = self._round_s = self._horizon_s = self._stall_end_s = -math.inf

    def advance(self, received_s: list[float], now_s: float, planned_wait_s: float) -> float:
        """Call it once a round, with the times of receipt of all that the round has read."""
        if not -math.inf < self._round_s <= now_s:  # the first round, or the wall clock stepped back
            self._newest_s, self._horizon_s, self._stall_end_s = -math.inf, now_s, -math.inf
        elif (
            now_s - self._round_s > planned_wait_s + SLACK_S or min(received_s, default=now_s) < self._round_s - SLACK_S
        ):
            self._stall_end_s = now_s
        catching_up = self._newest_s < self._stall_end_s - SLACK_S and now_s < self._stall_end_s + CATCH_UP_S
        self._horizon_s = max(self._horizon_s, self._newest_s) if catching_up else now_s
        self._newest_s, self._round_s = max([self._newest_s, *received_s]), now_s
        return self._horizon_s
