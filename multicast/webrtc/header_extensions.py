"""The RTP header extensions that we send to browsers, in the one-byte form of RFC 8285 section 4.2."""

TRANSPORT_CC = "http://www.ietf.org/id/draft-holmer-rmcat-transport-wide-cc-extensions-01"
PLAYOUT_DELAY = "http://www.webrtc.org/experiments/rtp-hdrext/playout-delay"
DEPENDENCY_DESCRIPTOR = "https://aomediacodec.github.io/av1-rtp-spec/#dependency-descriptor-rtp-header-extension"

_ONE_BYTE_PROFILE = b"\xbe\xde"
_PLAYOUT_DELAY_UNIT = 0.01
_INDEPENDENT_TEMPLATE, _DEPENDENT_TEMPLATE = 0, 1
_TEMPLATE_STRUCTURE_BITS = (
    "10000"  # template_dependency_structure_present_flag, and none of the other four
    "000000"  # template_id_offset
    "00000"  # dt_cnt_minus_one
    "0011"  # next_layer_idc: two templates in one layer
    "1010"  # template_dti: both are switch points
    "0"  # template_fdiffs: the first refers to nothing,
    "100000"  # and the second to the frame before
    "0"  # chain_cnt
    "0"  # resolutions_present_flag
)
_TEMPLATE_STRUCTURE = int(_TEMPLATE_STRUCTURE_BITS.ljust(40, "0"), 2).to_bytes(5)


def element(extension_id: int | None, data: bytes) -> bytes:
    """Nothing, for an extension that was not negotiated."""
    return bytes([extension_id << 4 | len(data) - 1]) + data if extension_id else b""


def block(elements: bytes) -> bytes:
    if not elements:
        return b""
    words = (len(elements) + 3) // 4
    return _ONE_BYTE_PROFILE + words.to_bytes(2) + elements.ljust(4 * words, b"\0")


def playout_delay(seconds: float) -> bytes:
    """As both the least and the most. Left to itself, a browser adds up to a second for what it takes to be jitter."""
    units = max(1, round(seconds / _PLAYOUT_DELAY_UNIT))
    return (units << 12 | units).to_bytes(3)


def dependency_descriptor(frame_number: int, *, is_first: bool, is_last: bool, is_independent: bool) -> bytes:
    """For a packet of a frame that refers to the one before, or to none (appendix A of AV1's RTP format).

    Chromium drops a frame that is 5 ms late if a later keyframe is in its buffer, and with it the rest of the GOP.
    A long buffer always holds one. So we describe routine keyframes as dependent, and nothing is ever dropped.
    """
    template = _INDEPENDENT_TEMPLATE if is_independent else _DEPENDENT_TEMPLATE
    mandatory = (is_first << 23 | is_last << 22 | template << 16 | frame_number % 2**16).to_bytes(3)
    return mandatory + _TEMPLATE_STRUCTURE if is_independent and is_first else mandatory
