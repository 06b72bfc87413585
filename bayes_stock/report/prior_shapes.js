"use strict";
// Priors as assessment.toml writes them: their densities, and how a slider moves them.

const clamp = (x, low, high) => Math.min(Math.max(x, low), high);

// For each distribution: the keys of its centre and spread, and its log density up to a term that they do not change.
const SHAPES = {
  normal: { centre: "mean", spread: "sd", log: (p, x) => -(((x - p.mean) / p.sd) ** 2) / 2 },
  lognormal: { centre: "median", spread: "log_sd", log: (p, x) => -((Math.log(x / p.median) / p.log_sd) ** 2) / 2 },
  logstudentt: {
    centre: "median",
    spread: "log_scale",
    log: (p, x) => (-(p.df + 1) / 2) * Math.log1p((Math.log(x / p.median) / p.log_scale) ** 2 / p.df),
  },
  beta: {
    centre: "mean",
    spread: "sd",
    log(p, x) {
      const share = (value) => clamp((value - p.lower) / (p.upper - p.lower), 1e-9, 1 - 1e-9);
      const total = ((p.mean - p.lower) * (p.upper - p.mean)) / p.sd ** 2 - 1;
      return (total * share(p.mean) - 1) * Math.log(share(x)) + (total * (1 - share(p.mean)) - 1) * Math.log1p(-share(x));
    },
  },
  gamma_precision: { log: (p, x) => -2 * p.shape * Math.log(x) - p.rate / x ** 2 },
  uniform: { log: () => 0 },
  loguniform: { log: () => 0 },
};

// A flat prior has no centre to move, so it gives way to one with the same bounds that has.
function withCentre(prior) {
  const { dist, lower, upper } = prior;
  const sd = (width) => width / Math.sqrt(12);
  if (dist === "uniform") return { dist: "beta", mean: (lower + upper) / 2, sd: sd(upper - lower), lower, upper };
  if (dist !== "loguniform") return prior;
  return { dist: "lognormal", median: Math.sqrt(lower * upper), log_sd: sd(Math.log(upper / lower)), lower, upper };
}

// The keys and values of a prior's centre and spread.
function described(prior) {
  if (prior.dist === "gamma_precision") {
    return { centre: ["about", Math.sqrt(prior.rate / prior.shape)], spread: ["shape", prior.shape] };
  }
  const given = withCentre(prior);
  const { centre, spread } = SHAPES[given.dist];
  return { centre: [centre, given[centre]], spread: [spread, given[spread]] };
}

const centreOf = (prior) => described(prior).centre[1];

// Three figures, or as many as it takes to tell one step of the slider from the next.
const rounded = (x, sd = x) => +x.toPrecision(clamp(Math.ceil(Math.log10(Math.abs(x / sd))) + 2, 3, 15));

// The prior with its centre moved by `sds` of its sds on its own scale, and its spread times `factor`.
function moved(prior, sds, factor) {
  if (!sds && factor === 1) return prior;
  if (prior.dist === "gamma_precision") {
    const centre = centreOf(prior) * Math.exp(sds * Math.min(0.5 / Math.sqrt(prior.shape), 1));
    const shape = rounded(prior.shape / factor ** 2);
    return { ...prior, shape, rate: rounded(shape * centre ** 2) };
  }
  const found = { ...withCentre(prior) };
  const { centre, spread } = SHAPES[found.dist];
  const [middle, sd, lower, upper] = [found[centre], found[spread], found.lower ?? -Infinity, found.upper ?? Infinity];
  if (factor !== 1) found[spread] = rounded(sd * factor);
  if (found.dist === "beta") {
    const [below, above] = [middle - lower, upper - middle];
    const odds = (below / above) * Math.exp(clamp(sds * sd * (1 / below + 1 / above), -8, 8));
    const mean = lower + ((upper - lower) * odds) / (1 + odds);
    if (sds) found.mean = rounded(mean, Math.min(sd, mean - lower, upper - mean));
    found.sd = Math.min(found.sd, rounded(0.95 * Math.sqrt((found.mean - lower) * (upper - found.mean))));
  } else if (sds) {
    const [wanted, step] = found.dist === "normal" ? [middle + sds * sd, sd] : [middle * Math.exp(sds * sd), middle * sd];
    // The centre stays inside the bounds, where a model can start from it.
    const least = Math.min(middle, lower + (middle - lower) / 100 || -Infinity);
    const most = Math.max(middle, upper - (upper - middle) / 100 || Infinity);
    found[centre] = rounded(clamp(wanted, least, most), step);
  }
  return found;
}

const logRatio = (wanted, had, x) => SHAPES[wanted.dist].log(wanted, x) - SHAPES[had.dist].log(had, x);

function asToml(value) {
  if (typeof value === "number") return String(+value.toPrecision(7));
  if (typeof value === "string") return JSON.stringify(value);
  return `{ ${Object.entries(value).map(tomlLine).join(", ")} }`;
}

const tomlLine = ([key, value]) => `${/^[\w-]+$/.test(key) ? key : JSON.stringify(key)} = ${asToml(value)}`;

