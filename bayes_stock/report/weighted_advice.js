// The advice from weighted draws. With equal weights it is that of advice/limits.py and advice/model_error.py.

const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const floats = (text) => new Float32Array(bytes(text).buffer);

// What packed_draws.py binned: for each column, the value of every bin and the bin of every draw.
function columnsOf(packed) {
  const [levels, codes] = [floats(packed.levels), bytes(packed.codes)];
  const count = levels.length / packed.bins;
  const part = (values, at) => values.subarray((at * values.length) / count, ((at + 1) * values.length) / count);
  return Array.from({ length: count }, (_, at) => ({ levels: part(levels, at), codes: part(codes, at) }));
}

function ranked(text) {
  const values = floats(text);
  const order = Uint32Array.from(values.keys()).sort((a, b) => values[a] - values[b]);
  return { values, order, rising: Float32Array.from(order, (draw) => values[draw]) };
}

// Quantiles of rising values. With equal weights they are NumPy's, which interpolate between the draws.
function quantiles(rising, weights, levels) {
  const places = new Float64Array(rising.length);
  for (let i = 1; i < places.length; i++) places[i] = places[i - 1] + (weights[i - 1] + weights[i]) / 2;
  return levels.map((level) => {
    const wanted = level * places[places.length - 1];
    let i = 1;
    while (i < places.length - 1 && places[i] < wanted) i++;
    const share = (wanted - places[i - 1]) / (places[i] - places[i - 1]) || 0;
    return rising[i - 1] + share * (rising[i] - rising[i - 1]);
  });
}

// Weights that sum to 1. Each change has a parameter's `columns`, the prior that it `had`, and the one `wanted`.
function weightsFor(changes, count) {
  const logs = new Float64Array(count);
  for (const { columns, wanted, had } of changes) {
    for (const { levels, codes } of columns) {
      const ratios = Float64Array.from(levels, (x) => logRatio(wanted, had, x));
      for (let draw = 0; draw < count; draw++) logs[draw] += ratios[codes[draw]];
    }
  }
  const weights = new Float64Array(count);
  let [most, total] = [-Infinity, 0];
  for (let draw = 0; draw < count; draw++) most = Math.max(most, logs[draw]);
  for (let draw = 0; draw < count; draw++) total += weights[draw] = Math.exp(logs[draw] - most);
  for (let draw = 0; draw < count; draw++) weights[draw] /= total;
  return weights;
}

function adviceFrom(draws, weights, policy, pStar) {
  const scores = new Map([...policy.scores, ...policy.grid]);
  const at = (name, levels) => {
    const { order, rising } = draws[name];
    const inOrder = new Float64Array(order.length);
    for (let i = 0; i < order.length; i++) inOrder[i] = weights[order[i]];
    return quantiles(rising, inOrder, levels);
  };
  const mean = (name, of) => draws[name].values.reduce((sum, x, draw) => sum + weights[draw] * of(x), 0);
  const median = (name) => at(name, [0.5])[0];
  // The quantiles at these levels, with the model's error.
  const withError = (name, levels) => {
    const { spread, shift } = policy.error[name];
    const [middle, ...found] = at(name, [0.5, ...levels]);
    return found.map((quantile, i) => {
      const score = scores.get(levels[i]);
      const distance = Math.hypot(Math.log(quantile / middle), spread[score < 0 ? 0 : 1] * score);
      return shift * (middle > 0 ? middle * Math.exp(Math.sign(score) * distance) : quantile);
    });
  };
  const chanceBelow = (name, value) => {
    if (!policy.error[name].spread.some(Boolean)) return mean(name, (x) => x < value);
    const levels = policy.grid.map(([level]) => level);
    const found = withError(name, levels);
    const i = found.findIndex((quantile) => quantile >= value);
    if (i <= 0) return i < 0 ? 1 : 0;
    return levels[i - 1] + ((levels[i] - levels[i - 1]) * (value - found[i - 1])) / (found[i] - found[i - 1]);
  };

  const OFL = median("OFL");
  let [ABC, ...interval] = withError("OFL", [pStar, 0.05, 0.95]);
  let sigma = policy.sigma;
  if (policy.leastSigma !== null) {
    const [low, high] = at(draws.firstOFL ? "firstOFL" : "OFL", policy.oneSd).map((x) => Math.log(x + 1e-300));
    sigma = Math.max(policy.leastSigma, (high - low) / 2);
  }
  if (sigma !== null) {
    const [mostSigma, growth, fastM, growthPerM] = policy.growth;
    const M = draws.logM ? Math.exp(mean("logM", Number)) : policy.M;
    const grown = sigma * (1 + (M > fastM ? growthPerM * M : growth) * (policy.age - 1));
    ABC = OFL * Math.exp(Math.max(sigma, Math.min(grown, mostSigma)) * scores.get(pStar));
  }
  const statusInterval = withError("B_Bmsy", [0.05, 0.95]);
  const [measure, limit] = policy.overfishedBelow === null ? ["B_Bmsy", 0.5] : ["B_B0", policy.overfishedBelow];
  const chances = { overfishing: 1 - chanceBelow("F_Fmsy", 1), overfished: chanceBelow(measure, limit) };
  return { OFL, interval, ABC, B_B0: median("B_B0"), B_Bmsy: median("B_Bmsy"), statusInterval, ...chances };
}

// The 5%, 50% and 95% quantiles in each year. A trajectory has only every `stride`th draw.
function bandsOf({ columns, stride }, weights) {
  return columns.map(({ levels, codes }) => {
    const held = new Float64Array(levels.length);
    for (let i = 0; i < codes.length; i++) held[codes[i]] += weights[i * stride];
    return quantiles(levels, held, [0.05, 0.5, 0.95]);
  });
}

