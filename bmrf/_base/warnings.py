"""The package's own warnings."""


class ConvergenceWarning(UserWarning):
    """A run should not be trusted as it stands. The message says why, and what to do."""


class GaveUpWarning(ConvergenceWarning):
    """A fit that was to go on until it converged has ended without. A command exits with 3."""
