"""The balanced rule: one Riesz program on all rows, and a Lasso whose loadings grow with degree."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats
from ..exceptions import ConvergenceError
from .crossfit import Lasso, Regression, Representers, cross_fit, linearize
from .prior import Prior, fit_prior, ridge_factor, ridge_penalties
from .problem import Means, Problem

# How much wider than its prior a coefficient is allowed for: κ. A question about the shape of the
# response, on a fine dictionary, leans harder on the treatment's own terms.
_UNDERSMOOTHING, _FOR_SHAPES = 4, 16
# A control's own coefficient may be this many times its sampling variance, whatever the evidence:
# faint confounders add up, and balancing them is cheap.
_CONTROL_FLOOR = 16
_LOADING_A_DEGREE, _FREE_LOADING = 1.6, 0.1
# No term's least penalty is more than this many times that of its own prior.
_STRONG = 10


def balanced_lasso(problem: Problem, lasso: Lasso) -> Regression:
    """Cross-fit β with the penalty r Σ ℓ_j |β_j|. A number for r keeps its plain meaning."""
    prior = fit_prior(problem)
    loadings = np.ones(len(prior.kinds))
    if lasso.penalty is None:
        graded = _LOADING_A_DEGREE ** (prior.degrees - 1.0)
        loadings = np.where(prior.kinds == "free", _FREE_LOADING, graded)
        # Below the penalty of a Laplace prior with these variances, β would be wilder than the
        # allowance for bias assumes.
        implied = 2 * prior.noise * np.sqrt(2 / prior.variances) / loadings
        lasso = replace(lasso, least_penalty=(least := float(np.median(implied))))
        # That is far too much for a control that explains nearly everything, whose shrinkage would
        # pass for noise in the residuals.
        relief = np.clip(_STRONG * implied / least, 1e-3, 1)
        is_free = prior.kinds == "free"
        loadings *= np.where(is_free, relief[~is_free].min(initial=1), relief)
    return replace(cross_fit(problem, replace(lasso, loadings=loadings), None)[0], prior=prior)


def balanced_representers(
    problem: Problem, regression: Regression, solver: str, linearized: bool
) -> Representers:
    """ρ minimises the variance plus the expected squared bias: σ² ρ'Qρ / N + Σ κλ_j (c - Qρ)_j²."""
    whole, prior = problem.whole(), regression.prior
    assert prior is not None
    is_fine = problem.design.dictionary.is_fine
    allowed = allowed_variances(whole.gram, prior, is_fine)
    if solver == "cvxpy":
        rho = _with_cvxpy(whole, ridge_penalties(whole.gram, prior.noise / allowed))
    else:
        factor = balancing_factor(whole.gram, prior, is_fine)
        rho = lapack.dpotrs(factor, whole.functional.T, lower=1)[0].T
        del factor  # it may be large
    imbalance, adjusted = whole.functional - rho @ whole.gram, None
    if linearized:
        by_fold = np.broadcast_to(rho, (problem.folds.count, *rho.shape))
        both = zip(problem.splits(), regression.coefficients, strict=True)
        adjusted = np.array([linearize(split, beta, by_fold) for split, beta in both])
    allowance = (imbalance * allowed) @ imbalance.T
    return Representers(rho[None, None], imbalance, adjusted, allowance=allowance)


def balanced_inverse(gram: Floats, prior: Prior, is_fine: bool) -> tuple[Floats, Floats]:
    """Return (Q + P)⁻¹, and the allowance for the bias of the coefficients that it corrects."""
    identity = np.eye(len(gram))
    inverse = lapack.dpotrs(balancing_factor(gram, prior, is_fine), identity, lower=1)[0]
    imbalance = identity - inverse @ gram
    return inverse, (imbalance * allowed_variances(gram, prior, is_fine)) @ imbalance.T


def balancing_factor(gram: Floats, prior: Prior, is_fine: bool) -> Floats:
    """Return the lower Cholesky factor of the Riesz program's Q + P."""
    penalties = prior.noise / allowed_variances(gram, prior, is_fine)
    return ridge_factor(gram, ridge_penalties(gram, penalties))


def allowed_variances(gram: Floats, prior: Prior, is_fine: bool) -> Floats:
    """Return κλ."""
    own = _FOR_SHAPES if is_fine else _UNDERSMOOTHING
    kappa = np.select([prior.kinds == "product", prior.kinds == "own"], [1, own], _UNDERSMOOTHING)
    floor = np.where(prior.kinds == "control", _CONTROL_FLOOR * prior.noise, 0)
    return np.maximum(kappa * prior.variances, floor / gram.diagonal())


def _with_cvxpy(whole: Means, penalties: Floats) -> Floats:
    import cvxpy

    ridged = whole.gram + np.diag(penalties)
    scale = 1 / np.sqrt(ridged.diagonal())
    rho, wanted = cvxpy.Variable(len(scale)), cvxpy.Parameter(len(scale))
    curvature = cvxpy.quad_form(rho, cvxpy.psd_wrap(ridged * np.outer(scale, scale)))
    program, solutions = cvxpy.Problem(cvxpy.Minimize(curvature - 2 * wanted @ rho)), []
    for target in whole.functional * scale:
        size = np.abs(target).max() or 1.0
        wanted.value = target / size
        rho.value = None
        with suppress(cvxpy.SolverError):
            program.solve("CLARABEL", static_regularization_constant=1e-14)
        if rho.value is None:
            raise ConvergenceError("cvxpy did not solve the Riesz program. Use solver='auto'.")
        solutions.append(rho.value * scale * size)
    return np.array(solutions)
