"""How the chains are to run."""

from __future__ import annotations

from dataclasses import dataclass, fields

from bmrf._base.checks import finite_number, positive_number, whole_number
from bmrf._base.wording import argument, named

METHODS = ("auto", "paper")
# The core refuses this many, but only once the chains are under way.
_TOO_MANY_SWEEPS = 2**62


@dataclass(frozen=True, kw_only=True)
class PaperTuning:
    """The tuning parameters of ``method="paper"``. The defaults are the paper's.

    Parameters
    ----------
    move_weights : sequence of 6 or 7 numbers, optional
        How often each of the six moves of supplement S.1 is tried, and then the κ move. By
        default (.1, .15, .15, .15, .2, .25), or (.1, .1, .15, .15, .2, .25, .05) with covariates.
    sigma_w, sigma_g, sigma_c : float
        The step of a group's value, of a split, and of the β of a type born in its own group.
    rho : float
        A new node lies at offset (k, l) with weight exp(−rho (abs(k) + abs(l))).
    sigma_eta, sigma_sigma2, sigma_kappa : float
        The steps of η, σ² and κ.

    Examples
    --------
    >>> bmrf.PaperTuning(sigma_w=0.05).sigma_w
    0.05
    """

    move_weights: tuple[float, ...] | None = None
    sigma_w: float = 0.2
    sigma_g: float = 0.3
    sigma_c: float = 0.3
    rho: float = 0.1
    sigma_eta: float = 2.0
    sigma_sigma2: float = 0.7
    sigma_kappa: float = 0.2

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.name != "move_weights"):
            object.__setattr__(self, name, positive_number(name, getattr(self, name)))
        if self.move_weights is not None:
            weights = tuple(finite_number("a move's weight", w) for w in self.move_weights)
            if len(weights) not in (6, 7) or min(weights) < 0 or weights[0] == 0:
                raise ValueError(
                    "move_weights must be 6 numbers, or 7 with the κ move, none negative and "
                    f"the first positive, not {self.move_weights}"
                )
            object.__setattr__(self, "move_weights", weights)


@dataclass(frozen=True)
class Settings:
    """What decides a chain's path, besides the problem and the seed.

    ``sweeps=None`` leaves that to warm-up.
    """

    method: str
    warmup: int
    thin: int
    sweeps: int | None
    tuning: PaperTuning

    @classmethod
    def choose(
        cls,
        method: str,
        *,
        draws: int | None = None,
        warmup: int | None = None,
        thin: int | None = None,
        sweeps: int | None = None,
        tuning: PaperTuning | None = None,
    ) -> Settings:
        """Check a user's arguments, and fill in the method's defaults."""
        if method not in METHODS:
            raise ValueError(f"method must be 'auto' or 'paper', not {method!r}")
        paper = method == "paper"
        if tuning is not None and not isinstance(tuning, PaperTuning):
            raise TypeError(f"tuning must be a bmrf.PaperTuning, not {tuning!r}")
        if tuning is not None and not paper:
            raise ValueError(
                f"{named('tuning')} is for {argument('method', 'paper')}; the default method tunes "
                "itself"
            )
        if warmup is None:
            warmup = 10_000 if paper else 20
        if thin is None:
            thin = 100 if paper and draws is None else 1
        if sweeps is None and paper:
            sweeps = 200
        if sweeps is not None and whole_number("sweeps", sweeps, 1) >= _TOO_MANY_SWEEPS:
            raise ValueError(f"{named('sweeps')} must be less than 2**62, not {sweeps}")
        return cls(
            method=method,
            warmup=whole_number("warmup", warmup),
            thin=whole_number("thin", thin, 1),
            sweeps=None if sweeps is None else int(sweeps),
            tuning=tuning or PaperTuning(),
        )


# With four chains and one draw kept in 100, these are the paper's million iterations.
PAPER_DRAWS = 2_500
