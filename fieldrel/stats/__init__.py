"""Estimators on arrays. The names here are public and stay; the modules behind them are internal."""

from fieldrel.stats.control.drift import cusum, ewma
from fieldrel.stats.control.shewhart import p_chart, run_rules, u_chart
from fieldrel.stats.life.competing import fit_modes
from fieldrel.stats.life.maximum_likelihood import NoEstimateError, fit_life
from fieldrel.stats.life.nonparametric import kaplan_meier
from fieldrel.stats.life.rank_regression import rank_regression
from fieldrel.stats.life.turnbull import turnbull
from fieldrel.stats.life.usage import fit_usage
from fieldrel.stats.life.weibayes import weibayes
from fieldrel.stats.rates.growth import crow_amsaa, donovan_murphy, duane
from fieldrel.stats.rates.hazard_ratios import hazard_ratios
from fieldrel.stats.rates.low_rates import failure_rate_bound, hours_to_demonstrate, prism_update, telcordia_update
from fieldrel.stats.rates.poisson import laplace_test, poisson_bounds
from fieldrel.stats.systems.deconvolution import component_life, deconvolve
from fieldrel.stats.systems.recurrence import mean_cumulative
from fieldrel.stats.systems.renewal import correct_for_delay, fit_renewal, fit_renewal_mcf, renewal_mcf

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
