// One field's implausibility in one wave, as in wavematch/matching/implausibility.py.

// Returns a function of a point, which gives the emulators' prediction with its `implausibility`.
function fieldImplausibility(field) {
  const predict = FAMILIES[field.emulators.kind](field.emulators);
  const nearSide = field.jump && fieldImplausibility(field.jump.near_side);
  return (point) => {
    const prediction = predict(point);
    if (!field.axes_in_use.length) return { ...prediction, implausibility: field.constant };
    const gaps = less(field.observed, prediction.means);
    const squares = gaps.map((gap) => (field.open_side * gap < 0 ? 0 : gap ** 2));
    let implausibility = judge(field, prediction, squares);
    if (field.jump && field.constant + field.unreachable + sum(squares) < field.jump.mismatch) {
      implausibility = clip(nearSide(point).implausibility, field.constant, implausibility);
    }
    return { ...prediction, implausibility };
  };
}

function judge(field, prediction, squares) {
  const { leak = 0 } = prediction;
  const total = (onAxes) => Math.max(field.unreachable + onAxes - leak, 0) / field.widening;
  const onAxes = ("varianceFactor" in prediction ? allTogether : eachAlone)(field, prediction, squares);
  return field.constant + Math.max(total(onAxes), total(sum(squares)) * field.share_of_cutoff);
}

function eachAlone(field, { variances }, squares) {
  const terms = field.axes_in_use.map((j) => {
    const edge = (1 + field.margin * Math.sqrt(variances[j] / field.emulated_threshold)) ** 2;
    return squares[j] / (Math.max(1 + variances[j], edge) + field.allowance[j]);
  });
  return sum(terms);
}

function allTogether(field, { variances, varianceFactor }, squares) {
  const bounds = field.multipliers.map((relative) => {
    const multiplier = relative * Math.max(...variances);
    const terms = field.axes_in_use.map((j) => squares[j] / (multiplier + variances[j]));
    return multiplier * (sum(terms) - field.margin ** 2 * varianceFactor);
  });
  return Math.max(0, ...bounds);
}
