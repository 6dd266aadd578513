"""The zeros of one node: which hold now, since when, and their file."""

import threading
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rider_io.zeros import ZeroFile
from rider_model.errors import Level, Notice
from rider_model.rig import Rig
from rider_model.zeros import ENCODER_KEYS, LOST, Values, Zero, rig_value

SAVE_PERIOD_S = 60.0  # of the microcontroller's clock, which tells a restarted node whether its zeros still hold


class ZeroKeeper:
    """`on_change` gets all zeros that hold. With no `rig_file`, as in a replay, nothing is read or written."""

    def __init__(
        self, rig: Rig, rig_file: Path | None, kind: str, now_s: float, on_change: Callable[[Collection[Zero]], None]
    ) -> None:
        self.file = ZeroFile(rig, rig_file, kind) if rig_file else None
        counters = rig.encoders.channels if rig.encoders and rig.encoders.device else {}
        self.unindexed = [key for n, key in ENCODER_KEYS.items() if n in counters and counters[n].index_deg is None]
        self._rig, self._on_change = rig, on_change
        self._started_s = self._saved_s = now_s
        self._zeros: dict[str, Zero] = {}
        self._notices: list[Notice] = []
        if self.file:
            self._adopt(self.file, now_s)

    def take(self, values: Mapping[str, Values], now_s: float) -> str:
        """Put new values in force and keep them. Returns a sentence that says so, with the rig keys."""
        for key, value in values.items():
            self._zeros[key] = Zero(key, value, self._since_s(key, now_s), rig_value(self._rig, key))
        self._on_change(self._zeros.values())
        keys = "; ".join(f"{key}: {_shown(value)}" for key, value in values.items())
        return f"{self._save(values)} As rig keys: {keys}"

    def lose_unindexed(self, since_s: float | None) -> None:
        """The encoders' microcontroller has restarted: at `since_s`, or else before this node began."""
        for key in self.unindexed:
            self._zeros[key] = Zero(key, LOST, since_s or self._started_s, rig_value(self._rig, key))
        self._on_change(self._zeros.values())
        if self.file and self.file.zeros:
            self._save(())

    def set_board_clock(self, pair: tuple[float, float]) -> None:
        if self.file:
            self.file.board_clock = pair
            if abs(pair[0] - self._saved_s) > SAVE_PERIOD_S:
                self._saved_s = pair[0]
                threading.Thread(target=self.save_board_clock, daemon=True).start()  # a memory card can stall

    def save_board_clock(self) -> None:
        # If this fails, the next run finds an old clock and gives the zeros up, which is safe.
        with suppress(OSError):
            if self.file and self.file.zeros and self.unindexed:
                self.file.save()

    def take_notices(self) -> list[Notice]:
        notices, self._notices = self._notices, []
        if lost := " and ".join(n for n, key in ENCODER_KEYS.items() if key in self._zeros and self._zeros[key].lost):
            text = f"the microcontroller restarted, so the zero of {lost} is lost and not used. Call zero_encoders."
            notices.append(Notice(Level.ERROR, "encoders", text))
        return notices

    def _adopt(self, file: ZeroFile, now_s: float) -> None:
        for key in file.outdated:
            text = f"the rig file has changed since {key} was taken, so that value is dropped."
            self._notices.append(Notice(Level.WARN, key.partition(".")[0], text))
        # A computer with no battery for its clock may start in the past.
        self._zeros = {z.key: replace(z, since_s=0.0) if z.since_s > now_s else z for z in file.zeros}
        if self._zeros:
            self._on_change(self._zeros.values())
            text = f"using {', '.join(self._zeros)} from {file.path}. Take them anew if a sensor was moved."
            self._notices.append(Notice(Level.OK, file.zeros[0].section, text))
        if file.outdated:
            self._save(())

    def _since_s(self, key: str, now_s: float) -> float:
        """A value that replaces another holds from now. One that fills a gap also holds for that gap, once recorded."""
        if key in self._zeros:
            return self._zeros[key].since_s if self._zeros[key].lost else now_s
        if any(rig_value(self._rig, key) or ()):
            return now_s
        return self._started_s if key in self.unindexed else 0.0

    def _save(self, new_keys: Collection[str]) -> str:
        if not self.file:
            return "It holds until this node stops."
        # A counter that was never zeroed starts each run from where it stands, so its loss is not kept.
        keys = {*new_keys, *(zero.key for zero in self.file.zeros)}
        self.file.zeros = [zero for key, zero in self._zeros.items() if key in keys]
        try:
            self.file.save()
        except OSError as error:
            text = f"It holds only until this node stops, as {self.file.path} cannot be written: {error.strerror}."
            self._notices.append(Notice(Level.WARN, "zeros", text))
            return text
        return f"It is kept in {self.file.path}."


def _shown(value: Values) -> str:
    return f"{value[0]:.2f}" if len(value) == 1 else f"[{', '.join(f'{number:.6g}' for number in value)}]"
