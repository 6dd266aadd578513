"""The segment table: the kinematic tree of bicycle and rider. Every list of segment or joint names comes from it."""

from dataclasses import dataclass

SIDE_SIGNS = {"left": 1.0, "right": -1.0}  # of y
SIDES = tuple(SIDE_SIGNS)


@dataclass(frozen=True)
class Hinge:
    """The segment is its parent turned about y by `sign` times the joint's angle."""

    sign: float
    limits_deg: tuple[float, float]


@dataclass(frozen=True)
class Segment:
    name: str
    kind: str  # the name without its side
    side: str  # one of SIDES, or ""
    parent: str  # "" for the bicycle
    joint: str  # the joint centre at its origin
    end: str  # the joint centre at its far end, or ""
    hinge: Hinge | None  # None for a joint that turns every way
    length_key: str  # under `rider` in the rig file, or ""
    part: str  # one of PARTS, whose health it shares
    contact: str  # one of CONTACTS if it touches the bicycle, or ""

    @property
    def limb(self) -> str:
        """Its part without the side, such as "leg"; empty off the limbs."""
        return self.part.removeprefix(f"{self.side}_") if self.side else ""

    @property
    def sign(self) -> float:
        return SIDE_SIGNS.get(self.side, 0.0)


_AXIAL = (
    Segment("bicycle", "bicycle", "", "", "", "", None, "", "roll", ""),
    Segment("pelvis", "pelvis", "", "bicycle", "pelvis", "", None, "", "trunk", "saddle"),
    Segment("trunk", "trunk", "", "pelvis", "pelvis", "neck", None, "trunk", "trunk", ""),
)
_LIMBS = (
    # kind, parent, joint, end, hinge, part, contact
    ("thigh", "pelvis", "hip", "knee", None, "leg", ""),
    ("shank", "thigh", "knee", "ankle", Hinge(1, (-5, 155)), "leg", ""),
    ("foot", "shank", "ankle", "pedal", Hinge(-1, (-55, 45)), "leg", "foot"),
    ("upper_arm", "trunk", "shoulder", "elbow", None, "arm", ""),
    ("forearm", "upper_arm", "elbow", "wrist", Hinge(-1, (-5, 150)), "arm", "hand"),
)


def _table() -> dict[str, Segment]:
    table = {segment.name: segment for segment in _AXIAL}
    for kind, parent, joint, end, hinge, part, contact in _LIMBS:
        for side in SIDES:
            above = parent if parent in table else f"{side}_{parent}"
            names = f"{side}_{joint}", f"{side}_{end}"
            touch = contact and f"{side}_{contact}"
            table[f"{side}_{kind}"] = Segment(
                f"{side}_{kind}", kind, side, above, *names, hinge, kind, f"{side}_{part}", touch
            )
    return table


TABLE = _table()  # parents come before their children
BODY = tuple(name for name, segment in TABLE.items() if segment.parent)
PARTS = ("roll", "trunk", "left_leg", "right_leg", "left_arm", "right_arm")
CONTACTS = ("saddle", "left_hand", "right_hand", "left_foot", "right_foot")


def named(*kinds: str) -> tuple[str, ...]:
    """The segments of these kinds, left before right."""
    return tuple(name for kind in kinds for name, segment in TABLE.items() if segment.kind == kind)


def leading_with(first: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    """All `names`, with `first` in front: released messages and files fix the order of those."""
    return (*first, *(name for name in names if name not in first))


def chain(part: str) -> tuple[Segment, ...]:
    """The segments of a part, from the top down."""
    return tuple(segment for segment in TABLE.values() if segment.part == part)
