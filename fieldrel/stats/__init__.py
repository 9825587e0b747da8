"""Estimators on arrays. The names here are public and stay; the modules behind them are internal."""

from fieldrel.stats.control import p_chart, run_rules, u_chart
from fieldrel.stats.drift import cusum, ewma
from fieldrel.stats.growth import crow_amsaa, donovan_murphy, duane
from fieldrel.stats.life import NoEstimateError, fit_life
from fieldrel.stats.nonparametric import kaplan_meier
from fieldrel.stats.rank_regression import rank_regression
from fieldrel.stats.rates import laplace_test, poisson_bounds
from fieldrel.stats.turnbull import turnbull
from fieldrel.stats.weibayes import weibayes

__all__ = [
    "NoEstimateError",
    "crow_amsaa",
    "cusum",
    "donovan_murphy",
    "duane",
    "ewma",
    "fit_life",
    "kaplan_meier",
    "laplace_test",
    "p_chart",
    "poisson_bounds",
    "rank_regression",
    "run_rules",
    "turnbull",
    "u_chart",
    "weibayes",
]
