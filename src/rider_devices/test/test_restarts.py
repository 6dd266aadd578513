import pytest

from rider_devices.restarts import WRAP_S, RestartDetector


@pytest.mark.parametrize(
    ("unheard_s", "board_s", "restarted"),
    [
        (3, 4003, False),
        (600, 4600 * 0.9995 - WRAP_S, False),  # a slow resonator, and a wrap
        (3, 1, True),
        (600, 590, True),
        (WRAP_S, 4000, True),  # it may well have run on, but that cannot be told
    ],
)
def test_a_restart_while_nobody_listened_is_found_despite_an_old_backlog(unheard_s, board_s, restarted):
    detector = RestartDetector((100.0, 4000.0))
    assert not detector.restarted(99.4 + unheard_s, 4000.01) and not detector.decided
    assert detector.restarted(100 + unheard_s, board_s) == restarted
    assert not detector.restarted(100.01 + unheard_s, board_s + 0.01)


def test_a_restart_just_before_the_wrap_is_not_taken_for_it():
    detector = RestartDetector(None)
    assert not detector.restarted(0, WRAP_S - 60) and detector.restarted(2, WRAP_S + 0.1)
