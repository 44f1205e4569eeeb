"""One LFP channel, as the spectra and the detectors share it."""

from dataclasses import dataclass
from functools import cached_property

from nwb_isi.errors import AnalysisError
from nwb_isi.states.filters import downsampled, require_rate
from nwb_isi.states.pieces import Piece
from nwb_isi.states.settings import Band, LfpSettings

_FEWEST_CYCLES = 2


@dataclass(frozen=True, eq=False)
class Lfp:
    """The unbroken pieces, which share a rate and are in the order of time."""

    pieces: list[Piece]
    settings: LfpSettings

    @cached_property
    def slow(self) -> list[Piece]:
        """The pieces at a rate that suits all but ripples."""
        s = self.settings
        bands = (s.spectrum_range, s.delta_band, s.theta_band, s.slow_wave_theta_band)
        return [downsampled(piece, max(high for _, high in bands)) for piece in self.pieces]

    def usable(self, band: Band, *, slow: bool, shortest: float = 0.0) -> list[Piece]:
        """Return the pieces that are long enough for a band, or raise AnalysisError."""
        if not self.pieces:
            raise AnalysisError("the LFP is empty, flat or all NaN.")
        require_rate(self.pieces[0].rate, band)
        shortest = max(shortest, _FEWEST_CYCLES / band[0])
        found = [one for one in (self.slow if slow else self.pieces) if one.duration >= shortest]
        if not found:
            raise AnalysisError(f"the LFP is too short: no unbroken stretch lasts {shortest:g} s.")
        return found
