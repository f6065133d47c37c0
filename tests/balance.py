"""A move must balance the prior: from independent draws of it, no net flow in any direction.

The draws are independent, so the standard errors are exact. Each check is repeated with a ratio
that is wrong on purpose, to show that it would notice.
"""

import math

import numpy as np
from oracle import Z, draw_from_prior
from scipy import stats

import bmrf
from bmrf.model.clique import sort_key
from bmrf.model.prior import law_of


def lively_prior(sigma2=0.3, **arguments):
    """Its structures have a few pairs, and often something beyond them."""
    eta = stats.gamma(30, scale=0.03)
    return bmrf.Prior(max_range=2, eta=eta, sigma2=sigma2, kappa_sd=0.5, **arguments)


def draws_of(prior, n):
    rng = np.random.default_rng(0)
    return [draw_from_prior(prior, rng, n_kappa=1) for _ in range(n)]


def _features(point, hyper):
    cliques, sizes = point.structure.cliques, [len(cell) for cell in point.partition.groups]
    return [
        len(cliques),
        len(sizes),
        len(point.structure.pairs),
        sum(size**2 for size in sizes),
        sum(sort_key(clique)[1] for clique in cliques),
        round(float(np.var(point.values)), 9),
        round(float(np.mean(point.values)), 9),
        abs(point.kappa[0]),
        point.kappa[0],
        *hyper,
    ]


def _imbalance(log_ratios, signs):
    flow = np.exp(np.minimum(log_ratios, 0))[:, None] * signs
    return np.max(abs(flow.sum(axis=0)) / np.sqrt((flow**2).sum(axis=0) + 1e-12))


def assert_balanced(prior, draws, propose):
    """``propose(point, hyper)`` is a move."""
    law, log_ratios, signs = law_of(prior), [], []
    for point, hyper in draws:
        if proposal := propose(point, hyper):
            assert law.objection(proposal.point.partition) is None
            new_hyper = proposal.hyper or hyper
            log_ratio = proposal.log_ratio + law.log_hyper_ratio(new_hyper, hyper)
            log_ratio += proposal.point.log_prior(law, new_hyper) - point.log_prior(law, hyper)
            change = np.subtract(_features(proposal.point, new_hyper), _features(point, hyper))
            log_ratios.append(log_ratio)
            signs.append(np.sign([round(log_ratio, 9), *change]))
    log_ratios, signs = np.array(log_ratios), np.array(signs)
    assert _imbalance(log_ratios, signs) < Z
    # Wrong by a factor of 2 one way, and so of ½ the other, as a slip in a formula would be.
    slips = (log_ratios + math.log(2) * np.sign(column) for column in signs.T[1:])
    assert max(_imbalance(slip, signs) for slip in slips) > Z
