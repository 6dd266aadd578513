"""One round of the checks on IMUs and encoders."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from rider_checks import tuning
from rider_checks.evidence import PHASES_RAD, Evidence, Observer
from rider_checks.finding import Finding
from rider_checks.history import ROW_S, Recent
from rider_checks.mounting import Mountings, Worn
from rider_checks.riding import CrankChecks, Riding, check_wheel_and_steering
from rider_checks.typical import SWINGING_SEGMENTS, Clue, Expectation, TypicalRider, frame_mount, region, written_mount
from rider_checks.units import check_units
from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.segments import BODY, named

POSED = ("trunk", "arm")  # regions that the rider holds as they please


class ImuChecks:
    def __init__(self, rig: Rig, typical: TypicalRider) -> None:
        self._rig, self._typical, self._crank = rig, typical, CrankChecks(rig)
        self._written = {name: written_mount(rig, name) for name in rig.imus}
        self.ridden_s = self.pedalled_s = 0.0  # in the newest round
        self.frame_heading_seen = False
        self.judged_in_turns: set[tuple[str, str]] = set()  # what the newest round had enough turning to judge
        self.seated = False  # whether the thighs showed a seated rider in the newest round
        # IMUs of the upper body that have fitted a good stretch of riding. What they show later is a posture.
        self.confirmed: set[str] = set()
        self._fitted_legs: set[str] = set()  # IMUs whose written mounting has fitted the pedalling
        # `segment_R_sensor`: the rig file's, or for a leg what the pedalling shows.
        self.mounts = {name: mount for name, mount in self._written.items() if mount is not None}

    def round(self, recent: Recent, found: list[Finding], last: bool) -> Iterator[Iterable[Finding]]:
        """In short steps. `found` has the findings of the steps so far."""
        rig = self._rig
        for name in rig.imus:
            yield check_units(rig, recent, name)
        riding = Riding.of(rig, recent)
        yield check_wheel_and_steering(rig, recent, riding)
        yield self._crank.direction(recent, riding, last)
        yield self._crank.scale(recent, riding, self._swing_shares(Observer(recent, riding)))

        observer, evidence = Observer(recent, riding), {}
        self.ridden_s, self.pedalled_s = observer.ridden_s, observer.pedalled_s
        self.judged_in_turns = {("encoders", "steering")} if riding.up_confirmed else set()
        frame_sound = all(finding.source != "imus.bicycle" for finding in found)
        if "bicycle" in rig.imus:
            frame = evidence["bicycle"] = observer.frame()
            if frame.error[[Clue.ROLL, Clue.SURGE]].min() < tuning.HEADING_ERROR_RAD:
                self.frame_heading_seen = True
                self.judged_in_turns.add(("imus.bicycle", "mounting"))
            own = Worn(frame, self._expect("bicycle", observer, {}), self._written["bicycle"])
            frame_sound &= bool(own.written.min() < own.alone.min() + tuning.WRONG / 2)
        # The axis of roll is known only once the ride has shown which way the frame's IMU faces.
        known = [[frame_sound and self.frame_heading_seen], [False], [frame_sound]]
        observer.follow_frame(np.where(known, frame_mount(rig), np.nan))
        for name in (name for name in rig.imus if name in BODY):
            yield ()
            evidence[name] = observer.body(name)

        settled = last or (observer.ridden_s or len(recent.time_s) * ROW_S) >= tuning.LEAST_POSTURE_S
        worn = {}
        for name, own_evidence in evidence.items():
            posed = region(name) in POSED and (name in self.confirmed or not settled)
            expected, mount = self._expect(name, observer, evidence), None if posed else self._written[name]
            worn[name] = Worn(own_evidence, expected, mount, name in self._fitted_legs)
            if posed:
                worn[name].evidence = replace(own_evidence, flips=[])
            _ = worn[name].vote
            yield ()
        bare = {name: self._expect(name, observer, {}) for name in BODY if name not in worn and region(name) == "leg"}
        mountings = Mountings(worn, bare, riding.crank_counted)
        yield from mountings.moves()
        yield mountings.turns(any(finding.kind == "mounting reversed" for finding in found))

        faulty = {finding.source for finding in found if finding.about[1] == "mounting"}
        sound = {name: one for name, one in mountings.worn.items() if f"imus.{name}" not in faulty}
        self._learn(sound, mountings.crank, observer)
        if riding.crank_counted:
            swinging = (n for n in SWINGING_SEGMENTS if n in sound and sound[n].evidence.error[Clue.SWING] == 0)
            swings = {name: sound[name].evidence.clues[Clue.SWING] / self._typical.swing(name) for name in swinging}
            yield self._crank.zero(swings, float(PHASES_RAD[mountings.crank[1]]))

    def _swing_shares(self, observer: Observer) -> dict[str, float]:
        """An IMU under the wrong name may be the one that swings."""
        if not any(name in self._rig.imus for name in SWINGING_SEGMENTS):
            return {}
        shares = {}
        for name in sorted(self._rig.imus, key=lambda name: name not in SWINGING_SEGMENTS):
            if (swing := observer.swing(name)) is not None:
                like = name if name in SWINGING_SEGMENTS else SWINGING_SEGMENTS[0]
                share = float(np.linalg.norm(swing)) / abs(self._typical.swing(like))
                if share > tuning.SWINGING:
                    return {name: share}
                if like == name:
                    shares[name] = share
        return shares

    def _expect(self, name: str, observer: Observer, evidence: dict[str, Evidence]) -> Expectation:
        in_position = observer.pedalled if region(name) == "leg" else observer.ridden_s >= tuning.LEAST_GRAVITY_S
        in_position &= not (region(name) == "arm" and observer.wander(name) > tuning.MOVED_ARM)
        if region(name) == "arm" and (mount := self._written.get("trunk")) is not None:
            x, y, z = mount @ evidence["trunk"].clues[Clue.GRAVITY].real
            if z > 0 and x < 0.3 and abs(y) < 0.3:  # a lean that a rider can have
                in_position &= abs(math.atan2(-x, z) - self._typical.lean_rad) < tuning.OTHER_LEAN_RAD
        return self._typical.expect(name, observer.cadence_rad_s, in_position)

    def _learn(self, sound: dict[str, Worn], crank: tuple[int, ...], observer: Observer) -> None:
        seated = []
        for name, worn in sound.items():
            gravity: Array = worn.evidence.clues[Clue.GRAVITY].real
            fits = gravity.any() and worn.written[crank] < worn.alone[crank] + tuning.AS_GOOD
            if worn.mount is None:
                if region(name) == "leg" and np.isfinite(worn.evidence.error[: Clue.ROLL]).all():
                    self.mounts[name] = worn.evidence.free_mount(worn.expected, crank, np.zeros((3, 3)))
            elif region(name) in POSED:
                riding = worn.expected.sd[Clue.GRAVITY].max() < tuning.AT_REST_SD[region(name)]
                if riding and fits and observer.ridden_s >= tuning.LEAST_POSTURE_S:
                    self.confirmed.add(name)
            elif region(name) == "leg" and observer.pedalled:
                if fits and worn.evidence.error[Clue.SWING] == 0:
                    self._fitted_legs.add(name)
                if name in named("thigh"):
                    seated.append((worn.expected.clues[:, Clue.GRAVITY].real @ worn.mount @ gravity).argmax() == 0)
        self.seated = bool(seated) and all(seated)
