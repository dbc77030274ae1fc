"""Text logs of Decawave's DecaRanging program, which hold the DW1000's impulse responses."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from channel.arrays import Complexes
from channel.errors import InputError
from measurements.formats.files import check_file, head, reading
from measurements.formats.notes import note
from measurements.formats.text import MAX_TEXT_BYTES
from measurements.sounders.sounding import Sounding

KIND = "DecaRanging log"

_SAMPLE_RATE = 998.4e6
_CLOCK_PERIOD = 2**40 / 63.8976e9  # s
# Centre and width in Hz. The receiver passes only 900 MHz of the two wide channels.
_CHANNELS = {
    1: (3494.4e6, 499.2e6),
    2: (3993.6e6, 499.2e6),
    3: (4492.8e6, 499.2e6),
    4: (3993.6e6, 900e6),
    5: (6489.6e6, 499.2e6),
    7: (6489.6e6, 900e6),
    9: (7987.2e6, 499.2e6),
}

_SIGNATURE = re.compile(r"created by DecaRanging|^\s*RX OK WInd\(", re.MULTILINE)
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_ENTRY = re.compile(
    rf"\bChan\s+(?P<channel>\d+)|Rx\s+time\s*=\s*(?P<time>{_NUMBER})|(?P<failed>RX\s+E)"
    rf"|HLP\(\s*(?P<first_path>{_NUMBER})\)|Accum\s+Len\s+(?P<length>\d{{1,6}})"
    rf"|\bDist:\s*(?P<range>{_NUMBER})\s*m"
)


@dataclass
class _Packet:
    """What the log says of one packet, from its line `line` on."""

    line: int
    time: float = np.nan
    first_path: float = np.nan
    range: float = np.nan
    samples: Complexes = field(default_factory=lambda: np.zeros(0, complex))


def is_decaranging_log(path: Path) -> bool:
    return bool(_SIGNATURE.search(_ascii(head(path, 2**14))))


def read_decaranging_log(path: Path) -> Sounding:
    """Return the packets that have a range or, if none has, all that were received."""
    with reading(path, KIND):
        text = _ascii(check_file(path, MAX_TEXT_BYTES).read_bytes())
    packets, channels = _parse(path, text)
    if len(channels) > 1 or not channels <= set(_CHANNELS):
        raise InputError(
            f"it states the channels {sorted(channels)}, but must have one of {list(_CHANNELS)}"
        )
    center, bandwidth = _CHANNELS[channels.pop()] if channels else (None, None)

    whole = [p for p in packets if len(p.samples) and not np.isnan([p.time, p.first_path]).any()]
    if not whole:
        raise InputError(
            "this DecaRanging log holds no impulse response of a received packet; "
            "record it with the logging of channel responses switched on"
        )
    ranged = [packet for packet in whole if not np.isnan(packet.range)]
    kept = ranged or whole
    if odd := next((p for p in kept if len(p.samples) != len(kept[0].samples)), None):
        raise InputError(
            f"the packet at line {odd.line} has {len(odd.samples)} samples and the first has "
            f"{len(kept[0].samples)}; split the log where the radio's settings change"
        )
    return Sounding.of(
        KIND,
        path,
        np.array([[packet.samples] for packet in kept]),
        time=np.array([packet.time for packet in kept]),
        private_clock=True,
        sample_rate=_SAMPLE_RATE,
        center_frequency=center,
        bandwidth=bandwidth,
        first_path=np.array([[packet.first_path] for packet in kept]),
        range=np.array([[packet.range] for packet in kept]) if ranged else None,
    )


def _ascii(raw: bytes) -> str:
    """Return the log's text in any encoding. The program writes a zero byte for some errors."""
    return raw.replace(b"\0", b"").decode("ascii", errors="replace").replace("\ufffd", " ")


def _parse(path: Path, text: str) -> tuple[list[_Packet], set[int]]:
    """Return the packets, of which failed ones have no time, and the channels that are stated."""
    packets, channels, clock, stamp = [_Packet(1)], set(), 0.0, 0.0
    lines = (pair for pair in enumerate(text.splitlines(), 1) if pair[1].strip())
    for number, line in lines:
        if not (entry := _ENTRY.search(line)) or not (key := entry.lastgroup):
            continue
        value = np.nan if key == "failed" else float(entry[key].replace(",", "."))
        if key == "failed":
            packets.append(_Packet(number))
        elif key == "channel":
            channels.add(int(value))
        elif key == "time":
            # The clock wraps every 17 s, and every packet helps to count the turns.
            clock, stamp = clock + (value - stamp) % _CLOCK_PERIOD, value
            packets.append(_Packet(number, clock))
        elif key == "length":
            packets[-1].samples = _accumulator(path, lines, int(value), number)
        else:
            setattr(packets[-1], key, value)
    return packets, channels


def _accumulator(path: Path, lines: Iterator[tuple[int, str]], count: int, start: int) -> Complexes:
    """Read the `count` samples after line `start`, or none if the log ends within them."""
    block = list(islice(lines, count))
    if len(block) < count or (block and not _is_sample(block[-1][1]) and not next(lines, None)):
        note(path, f"it ends within the packet at line {start}, which was left out.")
        block = []
    try:
        parts = np.array([line.split(",") for _, line in block], np.float32).reshape(len(block), 2)
    except ValueError:
        number, line = next(pair for pair in block if not _is_sample(pair[1]))
        raise InputError(
            f"line {number} is {line[:40]!r}, but must be one of the {count} samples "
            f"'real, imaginary' that line {start} announces; take that packet out of the log"
        ) from None
    return parts.view(np.complex64)[:, 0]


def _is_sample(line: str) -> bool:
    return bool(re.fullmatch(r"\s*[-+]?\d+\s*,\s*[-+]?\d+\s*", line))
