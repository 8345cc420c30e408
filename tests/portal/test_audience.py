from types import SimpleNamespace

import pytest

from multicast.server.access import Access
from portal.server.control.audience import ChannelAudience


def access(half, address="10.0.0.2"):
    return Access("watch", "live", None, address, half)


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
