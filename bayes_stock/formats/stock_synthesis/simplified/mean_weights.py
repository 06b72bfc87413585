"""The mean weight of the fish that a fleet keeps or discards."""

import numpy as np

from bayes_stock.formats.stock_synthesis.files.observations import Sample
from bayes_stock.formats.stock_synthesis.patterns import kept_and_dying, selected
from bayes_stock.formats.stock_synthesis.simplified.samples import Pooled, is_of_discards
from bayes_stock.formats.stock_synthesis.source import Source


def _for_each_row(by_sex: np.ndarray) -> np.ndarray:
    """Values for females, males and unsexed fish."""
    return np.array([by_sex[0], by_sex[-1], by_sex.mean(axis=0)])


def at_length(source: Source, bins: tuple[float, ...]) -> np.ndarray:
    """By a sample's rows and bins."""
    return _for_each_row(source.life.weight_at(bins + np.diff(bins, append=2 * bins[-1] - bins[-2]) / 2))


def at_age(source: Source, sample: Pooled) -> np.ndarray:
    """The same for ages. A fleet that selects by length takes the larger fish of an age."""
    life = source.life
    weight = life.weight
    if life.section.empirical_weights and (table := source.folder.weights.get(sample.fleet + 1)) is not None:
        weight = table[:, sample.year - source.years[0]]
    elif not life.section.empirical_weights:
        caught = selected(source, sample.fleet, sample.year) * kept_and_dying(source, sample.fleet, sample.year)[0]
        caught = caught + 1e-12 * life.mid_year_key
        weight = (caught * life.weight_at(life.lengths)[:, None]).sum(axis=2) / caught.sum(axis=2)
    return _for_each_row(weight)[:, np.minimum(sample.bins, life.ages[-1]).astype(int)]


def of_unfished(source: Source, fleet: int, year: int, discarded: bool) -> tuple[float, float]:
    """The mean weight of what the fleet would keep or discard from the unfished stock, and the share that dies."""
    life, (kept, dying) = source.life, kept_and_dying(source, fleet, year)
    fish = (life.unfished * np.exp(-life.M / 2))[:, :, None] * (selected(source, fleet, year) + 1e-30)
    fish = fish * ((1 - kept if discarded else kept) + 1e-12)
    weight = life.weight[:, :, None] if life.section.empirical_weights else life.weight_at(life.lengths)[:, None]
    return float((fish * weight).sum() / fish.sum()), float((fish * weight * dying).sum() / (fish * weight).sum())


def by_year(
    source: Source, fleet: int, lengths: list[Sample], ages: list[Pooled], discarded: bool
) -> tuple[np.ndarray, str]:
    """The mean weight in each year, and where it is from. Between sampled years it is interpolated."""
    own = [x for x in lengths if x.fleet == fleet and is_of_discards(source, x) == discarded]
    aged = [x for x in ages if x.fleet == fleet and not discarded]
    if own and not (source.life.section.empirical_weights and aged):
        weighed = [(x.year, x.n, (x.counts * at_length(source, x.bins)).sum()) for x in own]
        basis = "its length samples"
    elif aged:
        weighed = [(x.year, x.counts.sum(), (x.counts * at_age(source, x)).sum() / x.counts.sum()) for x in aged]
        basis = "its age samples"
    else:
        weights = [of_unfished(source, fleet, year, discarded)[0] for year in source.years]
        return np.array(weights), "what it selects from the unfished stock"
    years, sizes, means = np.array(weighed).T
    sampled = np.unique(years)
    return np.interp(source.years, sampled, [np.average(means, weights=sizes * (years == x)) for x in sampled]), basis
