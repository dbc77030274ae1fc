"""A scenario's table about the signal."""

import math

from pydantic import Field, NonNegativeFloat, PositiveFloat

from channel.arrays import Floats
from channel.cylinder import Polarisation
from channel.pulse import Pulse, PulseShape
from channel.settings import Hertz, Probability, Rate, Settings


class RadioSettings(Settings):
    """The signal. `threshold` and `clutter_mean` apply to detections that are drawn directly.

    Attributes:
        snr_db: of a free path of 1 m.
        snr_bandwidth: the bandwidth at which `snr_db` holds. The SNR then grows with the bandwidth,
            as in a band cut from one recording. Without it, every bandwidth has the same SNR.
    """

    bandwidth: Hertz = 3e9
    rolloff: Probability = 0.6
    pulse: PulseShape = "root-raised-cosine"
    carrier: Hertz = 6.95e9
    snr_db: float = Field(30.0, ge=-100, le=120)
    max_distance: PositiveFloat = 30.0
    threshold: NonNegativeFloat = 2.0
    clutter_mean: Rate = 5.0
    snr_bandwidth: Hertz | None = None
    polarisation: Polarisation = "vertical"

    @property
    def level_db(self) -> float:
        """The SNR of a free path of 1 m at this bandwidth."""
        share = self.bandwidth / (self.snr_bandwidth or self.bandwidth)
        return self.snr_db + 10 * math.log10(share)

    @property
    def frequency(self) -> Floats:
        """(F,), Hz, the baseband frequencies of a snapshot."""
        return self.make_pulse().frequencies(self.max_distance)

    def make_pulse(self) -> Pulse:
        """Return the transmitted pulse."""
        return Pulse(self.bandwidth, self.rolloff, self.pulse)
