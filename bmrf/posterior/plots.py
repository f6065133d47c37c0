"""The documented path of `Plots`. Nothing in the package imports this."""

from bmrf.report.plots import Plots

__all__ = ["Plots"]
