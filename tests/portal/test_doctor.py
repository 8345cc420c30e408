import pytest

from grencoder import GovemError
from portal.tools.doctor import Check, CheckResult, codecs, run_checks


def test_an_unforeseen_failure_is_one_line_and_stops_no_other_check():
    def broken():
        raise ImportError("libx.so:\ncannot open")

    assert list(run_checks([Check("first", broken), Check("second", lambda: "fine")])) == [
        CheckResult("first", "FAILED", "ImportError: libx.so: cannot open: install govem again with pip"),
        CheckResult("second", "ok", "fine"),
    ]


@pytest.mark.parametrize("fault", ["nothing", "another picture"])
def test_a_codec_that_gives_back_the_wrong_thing_fails(monkeypatch, fault):
    class Faulty(codecs.Decoder):
        def decode(self, picture):
            frames = super().decode(picture)
            for frame in frames:
                codecs.planes_of(frame)[0][:] = 16
            return [] if fault == "nothing" else frames

    monkeypatch.setattr(codecs, "Decoder", Faulty)
    with pytest.raises(GovemError, match="do not decode"):
        codecs.check_codec("x264")
