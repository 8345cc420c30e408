"""The profile that a profile-level-id names (RFC 6184 section 8.1), and which streams a decoder of it can take."""

import re
from typing import NamedTuple

DEFAULT_PROFILE_LEVEL_ID = "42000a"

_BASELINE_IDC, _MAIN_IDC, _EXTENDED_IDC, _HIGH_IDC = 66, 77, 88, 100
_CONSTRAINT_SET0, _CONSTRAINT_SET1 = 0x80, 0x40
"""The stream also obeys the rules of Baseline, and of Main."""


class Profile(NamedTuple):
    """An H.264 profile. One of a higher `rank` has all the coding tools of a lower that are in common use."""

    rank: int
    name: str

    def decodes(self, stream: "Profile") -> bool:
        return self.rank >= stream.rank


CONSTRAINED_BASELINE = Profile(0, "Constrained Baseline")
_BASELINE = Profile(0, "Baseline")
_MAIN = Profile(1, "Main")
# Constrained High, which Safari names, lacks only B-frames and fields. WebRTC takes no reordered stream anyway.
_BY_IDC = {
    _BASELINE_IDC: _BASELINE,
    _MAIN_IDC: _MAIN,
    _HIGH_IDC: Profile(2, "High"),
    110: Profile(3, "High 10"),
    122: Profile(4, "High 4:2:2"),
    244: Profile(5, "High 4:4:4 Predictive"),
}


def profile_of(profile_level_id: str) -> Profile | None:
    """None if it is malformed, or of a profile that no browser has."""
    if not re.fullmatch("[0-9a-fA-F]{6}", profile_level_id):
        return None
    profile_idc, constraints, _ = bytes.fromhex(profile_level_id)
    obeys_baseline = profile_idc == _BASELINE_IDC or constraints & _CONSTRAINT_SET0
    obeys_main = profile_idc == _MAIN_IDC or constraints & _CONSTRAINT_SET1
    if profile_idc in (_BASELINE_IDC, _MAIN_IDC, _EXTENDED_IDC) and obeys_baseline and obeys_main:
        return CONSTRAINED_BASELINE  # Table 5.
    return _BY_IDC.get(profile_idc)
