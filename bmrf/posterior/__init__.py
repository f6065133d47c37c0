"""What a fit has learned: tables, diagnostics, checks and pictures."""

from bmrf.posterior.posterior import Posterior

__all__ = ["Posterior"]
