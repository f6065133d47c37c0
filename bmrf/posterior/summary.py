"""The documented path of `Summary`. Nothing in the package imports this."""

from bmrf.report.summary import Summary

__all__ = ["Summary"]
