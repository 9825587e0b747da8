"""Estimators on arrays. The names here are public and stay; the modules behind them are internal."""

from fieldrel.stats.control import p_chart
from fieldrel.stats.nonparametric import kaplan_meier
from fieldrel.stats.rates import laplace_test, poisson_bounds

__all__ = ["kaplan_meier", "laplace_test", "p_chart", "poisson_bounds"]
