"""The package's own warnings."""


class ConvergenceWarning(UserWarning):
    """A run should not be trusted as it stands. The message says why, and what to do."""
