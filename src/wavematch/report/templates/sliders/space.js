// Parameters and constraints, as in maths/design/space.py and constraints.py. A choice is its position.

function toUnit({ log, ends: [low, high] }, value) {
  return high > low ? ((log ? Math.log(value) : value) - low) / (high - low) : 0;
}

// Rounded to a ten-thousandth of the slider's length or finer, so that it is short to read.
function fromUnit(parameter, share) {
  const [low, high] = parameter.ends;
  const warped = low + share * (high - low);
  const value = parameter.log ? Math.exp(warped) : warped;
  const step = 1e-4 * (high - low) * (parameter.log ? value : 1);
  const digits = clip(Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(step)), 0, 16);
  const rounded = parameter.whole ? Math.round(value) : Number(value.toPrecision(digits + 1));
  return clip(rounded, parameter.low, parameter.high);
}

function withTies(parameters, values) {
  return parameters.map(({ tie, log, ends: [low, high] }, k) => {
    if (!tie) return values[k];
    const [leader, offset, slope] = tie;
    const share = clip(offset + slope * toUnit(parameters[leader], values[leader]), 0, 1);
    return log ? Math.exp(low + share * (high - low)) : low + share * (high - low);
  });
}

function toInputs(parameters, values) {
  return parameters.flatMap((parameter, k) =>
    parameter.choices
      ? parameter.columns.map((position) => Number(position === values[k]))
      : [toUnit(parameter, values[k])],
  );
}

// By NumPy's names. Any other function has the same name in Math.
const OPERATIONS = {
  add: (a, b) => a + b,
  subtract: (a, b) => a - b,
  multiply: (a, b) => a * b,
  divide: (a, b) => a / b,
  power: (a, b) => a ** b,
  negative: (a) => -a,
  positive: (a) => a,
  minimum: Math.min,
  maximum: Math.max,
  less: (a, b) => a < b,
  less_equal: (a, b) => a <= b,
  greater: (a, b) => a > b,
  greater_equal: (a, b) => a >= b,
  equal: (a, b) => a === b,
  not_equal: (a, b) => a !== b,
};

function keeps(rule, parameters, values) {
  const place = (name) => parameters.findIndex((each) => each.name === name);
  function number([kind, ...parts]) {
    if (kind === "float64") return parts[0];
    if (kind !== "parameter") return (OPERATIONS[kind] ?? Math[kind])(...parts.map(number));
    const k = place(parts[0]);
    return parameters[k].choices ? parameters[k].numbers[values[k]] : values[k];
  }
  function holds([kind, ...parts]) {
    if (kind === "and") return parts.every(holds);
    if (kind === "or") return parts.some(holds);
    if (kind === "among") {
      const [names, kept] = parts;
      return kept.some((row) => names.every((name, k) => values[place(name)] === row[k]));
    }
    const [left, right] = parts.slice(2).map(number);
    return OPERATIONS[parts[0]](left, right) === parts[1] && !Number.isNaN(left + 0 * right);
  }
  return holds(rule);
}
