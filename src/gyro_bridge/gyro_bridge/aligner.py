"""Turn the IMUs' and encoders' separate streams into one frame per tick."""

import math
from dataclasses import replace
from operator import attrgetter
from statistics import median_low

import numpy as np

from gyro_bridge.stream import AngleStream, Health, Stream, WheelStream
from gyro_bridge.stream_notices import faults
from gyro_bridge.track import Values
from gyro_bridge.tuning import ABSURD, BREAK_S, MAX_GAP_S, MAX_STRAYS, REVISE_S, SAME_CLOCK_S, SILENT_S, WAIT_S
from rider_model.errors import InputError, Level, Notice
from rider_model.notice_log import NoticeLog
from rider_model.rig import Rig
from rider_model.rotations import wrap
from rider_model.samples import ENCODERS, IMUS, TICK_S, EncoderSample, ImuSample, InertialFrame
from rider_model.zeros import ENCODER_KEYS, Zero, rig_value

RATE_HZ = round(1 / TICK_S)
REVISE_TICKS = round(REVISE_S * RATE_HZ)
CHANGED = attrgetter("changed_s")
NO_IMU = [math.nan] * 6
# From gyro, accelerometer, gyro, ... to the rows of gyros, those of accelerometers and one of encoders.
LAYOUT = np.arange(6 * len(IMUS) + 3).reshape(-1, 3)[[*range(0, 2 * len(IMUS), 2), *range(1, 2 * len(IMUS), 2), -1]]

Row = list[Values | None]  # one entry for each stream


class Aligner:
    """Call `add` in order of arrival, and `poll` as time passes; frames then depend only on what had arrived.

    A frame leaves once every punctual sensor has a sample on both sides of its tick, or WAIT_S after the tick.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._imus = {name: Stream(f"imus.{name}") for name in IMUS if name in rig.imus}
        kinds = (AngleStream, AngleStream, WheelStream)
        self._encoders = [kind("encoders", name) for kind, name in zip(kinds, ENCODERS, strict=True) if rig.encoders]
        self._streams: list[Stream] = [*self._imus.values(), *self._encoders]
        self._imu_places = [list(self._imus).index(name) if name in self._imus else None for name in IMUS]
        self._zeros_rad = [0.0, 0.0, 0.0]
        self._unplaced: tuple[str, ...] = ()
        self._notices = NoticeLog()
        self._reported = [Health() for _ in self._streams]
        self._outbox: list[InertialFrame] = []
        self._restart()

    def add(self, source: str, sample: object, arrival_s: float) -> list[InertialFrame]:
        """The frames that fell due before this sample, and those that it completes. Other sensors' are ignored."""
        frames = self.poll(arrival_s)
        if isinstance(sample, ImuSample):
            self.add_imu(source, sample, arrival_s)
        elif isinstance(sample, EncoderSample):
            self.add_encoders(sample, arrival_s)
        elif isinstance(sample, Zero):
            self.set_zero(sample)
        return frames + self.poll(arrival_s)

    def add_imu(self, name: str, sample: ImuSample, arrival_s: float) -> None:
        stream = self._imus.get(name)
        if stream is None:
            return
        values = sample.gyro_rad_s.tolist() + sample.accel_m_s2.tolist()
        if -ABSURD < sum(values) + sample.time_s < ABSURD or _lacks_only_accel(values, sample.time_s):
            self._add(stream, sample.time_s, values, arrival_s)
        else:
            stream.health.not_finite += 1

    def add_encoders(self, sample: EncoderSample, arrival_s: float) -> None:
        """An angle that is NaN is absent: each encoder may come in a message of its own, or not at all."""
        self._unplaced = sample.unplaced or self._unplaced
        for stream, angle_rad in zip(self._encoders, sample.angles_rad.tolist(), strict=False):
            if -ABSURD < angle_rad + sample.time_s < ABSURD:
                self._add(stream, sample.time_s, [angle_rad], arrival_s)
            elif not math.isnan(angle_rad) or self._was_skipped(stream, sample):
                stream.health.not_finite += 1

    def poll(self, now_s: float) -> list[InertialFrame]:
        """The frames that are complete, or whose time is up at `now_s` on the arrival clock."""
        self._polled_s = now_s
        awaited = self._awaited
        if awaited and awaited.reach_s < self._tick_s and now_s <= self._deadline_s and not self._outbox:
            return []
        if self._started:
            self._release(now_s)
            if now_s - self._heard_s > SILENT_S and now_s >= self._report_s:
                self._report(now_s)
        frames, self._outbox = self._outbox, []
        return frames

    def awaited(self) -> tuple[str, float]:
        """The source that should be the last to complete the next frame, or "", and when that frame's time is up."""
        due = [s for s in self._streams if s.punctual and self._tick_s - MAX_GAP_S < s.reach_s < self._tick_s]
        last = max(due, key=lambda stream: stream.reach_s + stream.health.delay_s, default=None)
        return last.source.removeprefix("imus.") if last else "", self._deadline_s

    def flush(self) -> list[InertialFrame]:
        """End a ride. Ticks still waiting for samples are left out, as a longer ride would have changed them."""
        frames = self.poll(self._polled_s)
        if self._started:
            self._report(self._heard_s)
        self._notices.release()
        return frames

    def zeroing_offsets_deg(self) -> dict[str, tuple[float, ...]]:
        """By rig key, the offsets that take the present pose as right pedal on top and bar straight."""
        if self._rig.encoders is None:
            raise InputError("the rig file lists no encoders. Add an `encoders` section.")
        offsets_deg: dict[str, tuple[float, ...]] = {
            key: (math.degrees(wrap(-stream.track.values[-1][0])),)
            for stream, key in zip(self._encoders, ENCODER_KEYS.values(), strict=False)
            if stream.track.values and self._polled_s - stream.heard_s < SILENT_S
        }
        if not offsets_deg:
            topic = self._rig.encoders.topic
            raise InputError(f"no crank or steering angle is arriving on {topic}. Check the encoders.")
        return offsets_deg

    def set_zero(self, zero: Zero) -> None:
        """An encoder whose zero is lost gives NaN. The zeros of other sensors are ignored."""
        for index, key in enumerate(ENCODER_KEYS.values()):
            if key == zero.key and (own := rig_value(self._rig, key)) and (offset := zero.value_in(self._rig)):
                self._zeros_rad[index] = math.radians(own[0] - offset[0])  # the filter still adds the rig's own

    def health(self) -> dict[str, Health]:
        """By rig key, such as "imus.trunk" or "encoders.crank"."""
        return {f"{s.source}.{s.label}".rstrip("."): replace(s.health) for s in self._streams if self._expected(s)}

    def take_notices(self) -> list[Notice]:
        return self._notices.take()

    def _restart(self) -> None:
        for stream in self._streams:
            stream.restart()
        self._started = False
        self._offset_s = 0.0  # the arrival clock less the samples' clock
        self._heard_s = self._polled_s = self._review_s = self._report_s = self._sent_s = -math.inf
        self._first_s = math.inf
        self._sent: dict[int, Row] = {}
        self._move_to(0)

    def _move_to(self, tick: int) -> None:
        self._tick = tick
        self._tick_s = tick / RATE_HZ
        self._deadline_s = self._tick_s + self._offset_s + WAIT_S  # of the next frame, on the arrival clock
        self._awaited: Stream | None = None

    def _add(self, stream: Stream, stamp_s: float, values: Values, arrival_s: float) -> None:
        quiet_s = arrival_s - self._heard_s
        if quiet_s < -REVISE_S:
            self._notices.add("clock", "jump", f"time went back by {-quiet_s:.1f} s; starting again.", arrival_s)
            self._restart()
        if stream.gate.passes(stamp_s, arrival_s):
            stream.heard_s = arrival_s
            if arrival_s >= self._review_s or quiet_s > MAX_GAP_S:
                self._review(arrival_s)
            self._heard_s = arrival_s
            stream.add(stamp_s, values, arrival_s - self._offset_s - stamp_s, self._sent_s)
            return
        confirmed = stream.gate.doubt(stamp_s, values, arrival_s)
        if confirmed:
            if confirmed[0][0] < stream.reach_s - MAX_GAP_S:
                stream.clear()
            stream.heard_s = arrival_s
            self._review(arrival_s)
            self._heard_s = arrival_s
            for its_stamp_s, its_values, its_arrival_s in confirmed:
                stream.add(its_stamp_s, its_values, its_arrival_s - self._offset_s - its_stamp_s, self._sent_s)
        elif not self._started and stream.gate.strays > MAX_STRAYS:
            message = "its stamps do not advance with time, so its samples are dropped. Make its driver stamp each one."
            self._notices.add(stream.source, "stuck", message, arrival_s, Level.ERROR)

    def _review(self, arrival_s: float) -> None:
        """Follow the samples' clock, and decide which sensors are worth waiting for."""
        self._review_s = arrival_s + 0.1
        live = [s for s in self._streams if arrival_s - s.heard_s < SILENT_S and len(s.gate.doubted) < 2]
        lags_s = {stream.source: stream.gate.lag_s for stream in live}.values()
        same_clock = any(SAME_CLOCK_S[0] <= lag_s <= SAME_CLOCK_S[1] for lag_s in lags_s)
        offset_s = 0.0 if same_clock else median_low(lags_s)
        jump_s, self._offset_s = offset_s - self._offset_s, offset_s
        for stream in live:
            stream.health.delay_s = stream.gate.lag_s - offset_s
            stream.punctual = -REVISE_S < stream.health.delay_s < WAIT_S
        due = math.ceil((arrival_s - offset_s - WAIT_S) * RATE_HZ)
        if not self._started:
            self._started, self._first_s, self._report_s = True, arrival_s, arrival_s + 0.1
            self._move_to(max(due, math.ceil((arrival_s - min(lags_s)) * RATE_HZ - 1e-3)))
        elif due < self._tick - BREAK_S * RATE_HZ:
            self._notices.add("clock", "jump", f"the stamps went back by {jump_s:.1f} s; starting again.", arrival_s)
            self._sent, self._sent_s, self._first_s = {}, -math.inf, arrival_s
            self._move_to(due)
        elif jump_s < -REVISE_S or arrival_s - self._heard_s > BREAK_S:
            self._move_to(max(due, self._tick))
        else:
            self._move_to(self._tick)
            if arrival_s - self._heard_s > MAX_GAP_S:
                # The clock did not pause after all: the ticks that were held back leave as they were due.
                while self._polled_s > self._deadline_s:
                    self._send()
        if arrival_s >= self._report_s:
            self._report(arrival_s)

    def _release(self, now_s: float) -> None:
        # While every sensor is quiet, their clock may have paused; the ticks must not run away from it.
        while self._tick_s + self._offset_s <= self._heard_s + MAX_GAP_S:
            if now_s <= self._deadline_s:
                if not self._complete():
                    return
            elif all(stream.reach_s < self._tick_s - REVISE_S + MAX_GAP_S for stream in self._streams):
                return
            self._send()

    def _send(self) -> None:
        tick_s = self._sent_s = self._tick_s
        revised = self._revisions() if any(map(CHANGED, self._streams)) else ()
        row = self._sent[self._tick] = [stream.value_at(tick_s) for stream in self._streams]
        self._outbox.append(self._frame(tick_s, row, revised))
        self._move_to(self._tick + 1)

    def _complete(self) -> bool:
        tick_s, settled = self._tick_s, False
        starting = tick_s + self._offset_s < self._first_s + WAIT_S
        for stream in reversed(self._streams):
            if stream.reach_s >= tick_s:
                settled = settled or stream.punctual
            elif stream.punctual and (starting or stream.reach_s > tick_s - MAX_GAP_S):
                self._awaited = stream
                return False
        return settled

    def _revisions(self) -> tuple[InertialFrame, ...]:
        changed = set()
        for index, stream in enumerate(self._streams):
            if stream.changed_s is None:
                continue
            (start_s, end_s), stream.changed_s = stream.changed_s, None
            first = max(math.ceil(start_s * RATE_HZ), self._tick - REVISE_TICKS)
            for tick in range(first, min(math.floor(end_s * RATE_HZ) + 1, self._tick)):
                row = self._sent.get(tick)
                values = stream.value_at(tick / RATE_HZ)
                if row and values is not None and values != row[index]:
                    row[index] = values
                    changed.add(tick)
        return tuple(self._frame(tick / RATE_HZ, self._sent[tick]) for tick in sorted(changed))

    def _frame(self, time_s: float, row: Row, revised: tuple[InertialFrame, ...] = ()) -> InertialFrame:
        flat: Values = []
        for index in self._imu_places:
            flat += NO_IMU if index is None else row[index] or NO_IMU
        for index, zero_rad in enumerate(self._zeros_rad, len(self._imus)):
            values = row[index] if self._encoders else None
            flat.append(values[0] - zero_rad if values else math.nan)
        table = np.array(flat)[LAYOUT]
        return InertialFrame(time_s, table[: len(IMUS)], table[len(IMUS) : -1], table[-1], revised)

    def _report(self, now_s: float) -> None:
        settling = now_s - self._first_s < 1.0
        self._report_s = now_s + (0.2 if settling else 1.0)
        self._sent = {tick: row for tick, row in self._sent.items() if tick >= self._tick - REVISE_TICKS}
        for index, stream in enumerate(self._streams):
            stream.measure()
            stream.health.silent = now_s - stream.heard_s > SILENT_S
            stream.health.stray_stamps += stream.gate.strays
            stream.gate.strays = 0
            if settling or not self._expected(stream):
                continue
            prefix = f"{stream.label}: " if stream.label else ""
            for kind, message, level in faults(stream, self._reported[index]):
                self._notices.add(stream.source, prefix + kind, prefix + message, now_s - self._offset_s, level)
            self._reported[index] = replace(stream.health)
        unheard = [stream.label for stream in self._encoders if stream.heard_s == -math.inf]
        if self._unplaced and unheard and not settling:
            message = (
                f"it is not clear what {', '.join(name[:60] for name in self._unplaced[:8])} measures, and nothing "
                f"comes for {', '.join(unheard)}. Name the joints {', '.join(ENCODERS)}."
            )
            self._notices.add("encoders", "names", message, now_s - self._offset_s)
            self._unplaced = ()

    def _expected(self, stream: Stream) -> bool:
        """A rig may have only some of the encoders; it is a fault when it has none."""
        return not stream.label or stream.heard_s > -math.inf or all(s.heard_s == -math.inf for s in self._encoders)

    def _was_skipped(self, stream: Stream, sample: EncoderSample) -> bool:
        """Whether a NaN stands where a reading was due, rather than in another encoder's message."""
        return (
            stream.health.rate_hz > 0
            and 0.9 < (sample.time_s - stream.reach_s) * stream.health.rate_hz < 1.1
            and (np.isnan(sample.angles_rad).sum() != 2)
        )


def _lacks_only_accel(values: Values, stamp_s: float) -> bool:
    return -ABSURD < sum(values[:3]) + stamp_s < ABSURD and all(map(math.isnan, values[3:]))
