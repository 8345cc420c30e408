from types import SimpleNamespace

import pytest

from multicast.server.access import Access
from portal.server.control.audience import ChannelAudience


def access(half, address="10.0.0.2", observer_id=None):
    return Access("watch", "live", None, address, half, observer_id)


def audience_of(*sessions):
    observers = {number: SimpleNamespace(access=session) for number, session in enumerate(sessions)}
    return ChannelAudience(SimpleNamespace(observers=observers, distributor=None))


@pytest.mark.parametrize(("first", "second"), [("stream", "tiles"), ("tiles", "stream")])
def test_the_halves_of_an_observer_who_zooms_count_once_whichever_comes_first(first, second):
    one_half, both = audience_of(access(first)), audience_of(access(first), access(second))
    assert one_half.count() == both.count() == 1
    assert one_half.has_room(access(second), 1)
    for stranger in (access(first), access(None), access(second, "10.0.0.3")):
        assert not one_half.has_room(stranger, 1)
        assert one_half.has_room(stranger, 2)
    assert not any(both.has_room(access(half), 1) for half in (first, second))


def page(observer_id):
    return access(None, observer_id=observer_id)


def test_pages_are_counted_by_their_ids_and_not_by_address_or_user_agent():
    audience = audience_of()
    for agent in ("Mobile Safari", "AppleCoreMedia"):
        audience.note_hls_request(page("one"), agent, 0, 0.0)
    assert audience.count() == 1
    audience.note_hls_request(page("two"), "Mobile Safari", 0, 0.0)
    assert audience.count() == 2


def test_a_page_that_goes_from_webrtc_to_hls_counts_once_and_has_room():
    audience = audience_of(page("one"))
    assert audience.has_room(page("one"), 1)
    assert not audience.has_room(page("two"), 1)
    audience.note_hls_request(page("one"), "Chrome", 0, 0.0)
    assert audience.count() == 1


def test_one_id_does_not_take_a_crowd_past_a_limit():
    assert not audience_of(*[page("one")] * 3).has_room(page("one"), 1)
