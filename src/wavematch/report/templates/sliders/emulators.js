// The emulators' predictions at one point, as in wavematch/emulation/. Each function here takes
// what `for_browser` gives there, and returns a function of the point.

const KERNELS = {
  squared_exponential: (squared) => Math.exp(-squared / 2),
  matern52(squared) {
    const scaled = Math.sqrt(5 * squared);
    return (1 + scaled + (5 * squared) / 3) * Math.exp(-scaled);
  },
};

// gp/process.py and gp/local.py
function gaussianProcess(fit) {
  const { local, extra } = fit;
  const kernel = (a, b) => KERNELS[fit.kernel](squaredDistance(a, b));
  const scaled = (point, centre, lengths) => less(point, centre).map((v, k) => v / lengths[k]);
  function placed(point) {
    const whole = { scaled: scaled(point, fit.centre, fit.length_scale) };
    if (!local) return whole;
    const across = dot(less(point, local.centre), local.across);
    const stretched = (lengths) => [...scaled(point, local.centre, lengths), across];
    const offsets = stretched(local.width);
    const amplitude = local.height * Math.exp(-dot(offsets, offsets) / 2);
    return { ...whole, near: stretched(local.length_scale), amplitude };
  }
  const covariance = (a, b) =>
    kernel(a.scaled, b.scaled) + (local ? a.amplitude * b.amplitude * kernel(a.near, b.near) : 0);
  const runs = fit.inputs.map(placed);
  const factor = cholesky(runs, covariance, () => fit.nugget);
  const plain = extra && gaussianProcess(extra.plain);

  function extraVariance(point, mean) {
    const other = plain(point);
    const distances = fit.inputs.map((run) => scaled(point, run, extra.plain.length_scale));
    const weights = distances.map((each) => (dot(each, each) + 1e-12) ** -3);
    const nearby = dot(weights, extra.misses) / sum(weights);
    return extra.plain_weight * (other.variance + (other.mean - mean) ** 2) + nearby;
  }

  return (point) => {
    const here = placed(point);
    const cross = runs.map((run) => covariance(here, run));
    const regressors = { zero: [], constant: [1], linear: [1, ...here.scaled] }[fit.mean];
    const terms = blend(regressors, fit.to_trend);
    const mean = dot(cross, fit.weights) + dot(terms, fit.slopes);
    const whitened = solveLower(factor, cross);
    const unexplained = Math.max(covariance(here, here) - dot(whitened, whitened), 0);
    const ofTrend = squaredDistance(terms, blend(whitened, fit.trend));
    const variance = fit.variance * (unexplained + ofTrend + fit.nugget);
    return { mean, variance: variance + (extra ? extraVariance(point, mean) : 0) };
  };
}

// focused/kernels.py
function sharedKernel(fit) {
  function placed(point) {
    const centred = Array.from(point, (each) => each - 0.5);
    const times = (factors) => centred.map((each, k) => each * factors[k]);
    const turned = fit.metric.map((row) => dot(row, centred));
    return { centred, turned, linear: times(fit.linear), quadratic: times(fit.quadratic) };
  }
  function covariance(a, b) {
    const trends = 1 + dot(a.linear, b.centred) + dot(a.quadratic, b.centred) ** 2;
    return KERNELS.matern52(squaredDistance(a.turned, b.turned)) + trends;
  }
  return { placed, covariance };
}

// focused/process.py and networks.py
const LEARNERS = {
  process(fit) {
    const { placed, covariance } = sharedKernel(fit);
    const runs = fit.inputs.map(placed);
    const factor = fit.nuggets && cholesky(runs, covariance, (i) => fit.nuggets[i]);
    return (point) => {
      const here = placed(point);
      const between = runs.map((run) => covariance(here, run));
      const known = factor ? solveLower(factor, between) : blend(between, fit.explaining);
      const unknown = fit.has_signal ? Math.max(covariance(here, here) - dot(known, known), 0) : 0;
      return { means: blend(between, fit.weights), variance: (unknown + fit.least) / fit.usual };
    };
  },
  networks: (fit) => (point) => {
    const features = [...less(point, fit.centre).map((each) => fit.stretch * each), 1];
    const units = (sums) => [...sums.map((each) => each / (1 + Math.exp(-each))), 1];
    const members = fit.members.map(([first, second, third, bypass]) => {
      const hidden = units(blend(units(blend(features, first)), second));
      return blend(hidden, third, blend(features, bypass));
    });
    return { means: blend(members.map(() => fit.spread / members.length), members) };
  },
};

// focused/transforms.py
function takenBack({ kind, unit, offset, largest, limits }, scaled) {
  const back = {
    none: (value) => value,
    sqrt: (value) => Math.max(value, 0) ** 2 - offset,
    log: (value) => Math.exp(Math.min(value, largest)) - offset,
    asinh: (value) => unit * Math.sinh(clip(value, -largest, largest)),
    logit: (value) => (1 + 2 * offset) / (1 + Math.exp(-value)) - offset,
  }[kind];
  return scaled.map((each) => clip(back(each), limits[0], limits[1]));
}

// Each gives the `means` along the judged axes, and the `coefficients` of the field's patterns.
const FAMILIES = {
  processes(fit) {
    const processes = fit.processes.map(gaussianProcess);
    return (point) => {
      const predictions = processes.map((process) => process(point));
      const means = predictions.map((each) => each.mean);
      return { means, coefficients: means, variances: predictions.map((each) => each.variance) };
    };
  },
  // focused/committee.py and scale.py
  committee(fit) {
    const learners = fit.learners.map((each) => LEARNERS[each.kind](each));
    const [translation, share] = fit.translation ?? [];
    const uncertainty = translation && LEARNERS.process(translation);
    return (point) => {
      const predictions = learners.map((learner) => learner(point));
      const all = predictions.map((each) => each.means);
      const coefficients = blend(all.map(() => 1 / all.length), all);
      const signs = predictions.filter((each) => "variance" in each).map((v) => v.variance ** fit.trust);
      const disagreement = Math.sqrt(sum(all.map((each) => squaredDistance(each, coefficients))));
      if (all.length > 1) signs.push(disagreement + 1e-30);
      if (!signs.length) signs.push(1);
      let varianceFactor = sum(signs.map((sign, k) => sign / fit.usual_signs[k])) / signs.length;
      if (uncertainty) {
        varianceFactor += share * (uncertainty(point).variance ** fit.trust - varianceFactor);
      }
      let means = blend(coefficients, fit.patterns, fit.centre);
      if (fit.readout) means = blend(takenBack(fit.transform, means), fit.readout, fit.offset);
      const terms = [1, ...coefficients];
      const leak = fit.leak ? dot(blend(terms, fit.leak), terms) : 0;
      return { means, coefficients, variances: fit.variances, varianceFactor, leak };
    };
  },
};
