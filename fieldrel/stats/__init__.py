"""Estimators on arrays. The names here are public and stay; the modules behind them are internal."""

from fieldrel.stats.competing import fit_modes
from fieldrel.stats.control import p_chart, run_rules, u_chart
from fieldrel.stats.deconvolution import component_life, deconvolve
from fieldrel.stats.drift import cusum, ewma
from fieldrel.stats.growth import crow_amsaa, donovan_murphy, duane
from fieldrel.stats.hazard_ratios import hazard_ratios
from fieldrel.stats.life import NoEstimateError, fit_life
from fieldrel.stats.low_rates import failure_rate_bound, hours_to_demonstrate, prism_update, telcordia_update
from fieldrel.stats.nonparametric import kaplan_meier
from fieldrel.stats.rank_regression import rank_regression
from fieldrel.stats.rates import laplace_test, poisson_bounds
from fieldrel.stats.recurrence import mean_cumulative
from fieldrel.stats.renewal import correct_for_delay, fit_renewal, fit_renewal_mcf, renewal_mcf
from fieldrel.stats.turnbull import turnbull
from fieldrel.stats.usage import fit_usage
from fieldrel.stats.weibayes import weibayes

__all__ = [
    "NoEstimateError",
    "component_life",
    "correct_for_delay",
    "crow_amsaa",
    "cusum",
    "deconvolve",
    "donovan_murphy",
    "duane",
    "ewma",
    "failure_rate_bound",
    "fit_life",
    "fit_modes",
    "fit_renewal",
    "fit_renewal_mcf",
    "fit_usage",
    "hazard_ratios",
    "hours_to_demonstrate",
    "kaplan_meier",
    "laplace_test",
    "mean_cumulative",
    "p_chart",
    "poisson_bounds",
    "prism_update",
    "rank_regression",
    "renewal_mcf",
    "run_rules",
    "telcordia_update",
    "turnbull",
    "u_chart",
    "weibayes",
]
