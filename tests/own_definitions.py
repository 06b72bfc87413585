"""A curve, a likelihood and a model as a user would write them, with public names alone."""

import numpy as np
import pymc as pm
from scipy import stats

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.priors import LogNormal

GOMPERTZ = c.SelectivityCurve(
    "gompertz",
    lambda x, middle, rate: np.exp(-np.exp(-rate * (x - middle))),
    {"middle": LogNormal(median=4, log_sd=0.5), "rate": LogNormal(median=1, log_sd=0.5)},
)


def dirichlet_logp(counts, n, shares, weight):
    seen = (counts + 0.5) / (counts + 0.5).sum(axis=1, keepdims=True)
    return pm.logp(pm.Dirichlet.dist(weight * n[:, None] * shares + 0.5), seen)


def dirichlet_draw(rng, n, shares, weight):
    return n * stats.dirichlet.rvs(weight * n * shares + 0.5, random_state=rng)[0]


DIRICHLET = c.SampleLikelihood("smooth", dirichlet_logp, dirichlet_draw, {"weight": LogNormal(median=1, log_sd=0.5)})


@bs.factory
def one_fleet(stock, steepness=0.7):
    years, ages = stock.catch.index, np.array(stock.life_history.ages)
    with c.stock_model(years) as model:
        M = c.parameter("M", LogNormal(median=0.2, log_sd=0.2))
        R0 = c.parameter("R0", LogNormal(median=20 * stock.catch.mean(), log_sd=1))
        fishery = c.Fishery(c.Biology.of(stock.life_history, M), c.logistic_selectivity(ages, 4, 1.5))
        curve = c.stock_recruit(steepness=steepness)
        fish = c.population(fishery, curve, catch=stock.catch.to_numpy(), R0=R0)
        seen = stock.index.iloc[:, 0].dropna()
        sd = c.parameter("sigma_index", LogNormal(median=0.2, log_sd=0.3))
        c.observe_index("index", seen, fish.B_B0[seen.index.to_numpy() - years[0]], sd)
        c.report_status(fish, c.Fmsy(fishery, curve))
    return model


@bs.factory
def with_a_tagging_study(stock):
    with bs.models.ccsra(stock) as model:
        pm.LogNormal("tagged_M", np.log(model["M"]), 0.1, observed=0.25)
    return model
