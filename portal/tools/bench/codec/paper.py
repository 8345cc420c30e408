"""The experiment of the paper on depth-weighted mode selection: three scenes at QCIF and fixed quantisers."""

from portal.tools.bench.codec.curves import gains, measure
from portal.tools.bench.codec.encoders import OPERATING_POINTS, GovemEncoder
from portal.tools.harness.footage import Footage
from portal.tools.harness.table import Table

_QCIF = (176, 144)
_SCENES = ("gears", "reflect", "gloss")


def run(footage: Footage) -> list[Table]:
    columns = {"scene": "", "qp": "d", "off_kbps": ".1f", "off_dB": ".2f", "paper_kbps": ".1f", "paper_dB": ".2f"}
    title = "H.263+ with --roi off and --roi paper at the same quantiser, as the paper compares them"
    same_quantizer = Table("same_quantiser", title, columns | {"more_bits": "+.1%", "more_dB": "+.2f"})
    columns = {"scene": "", "whole_dB": "+.2f", "near_dB": "+.2f"}
    same_bitrate = Table("same_bitrate", "What --roi paper gains at equal bitrate", columns)
    for clip in footage.loaded_clips(_QCIF, _SCENES):
        flat, weighted = (measure(GovemEncoder("h263p", roi=roi), clip) for roi in ("off", "paper"))
        for qp, off, paper in zip(OPERATING_POINTS["h263"], flat, weighted, strict=True):
            same_quantizer.add(
                scene=clip.name,
                qp=qp,
                off_kbps=off["kbps"],
                off_dB=off["whole"],
                paper_kbps=paper["kbps"],
                paper_dB=paper["whole"],
                more_bits=paper["kbps"] / off["kbps"] - 1,
                more_dB=paper["whole"] - off["whole"],
            )
        same_bitrate.add(scene=clip.name, **gains(flat, weighted))
    return [same_quantizer, same_bitrate]
