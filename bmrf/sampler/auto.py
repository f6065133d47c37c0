"""Our best sampler: for now, the paper's."""

from bmrf.sampler.paper import PaperSampler


class AutoSampler(PaperSampler):
    @property
    def sweeps(self) -> int:
        return self.settings.sweeps or 200
