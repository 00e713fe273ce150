// The controls, and what they show. Every name goes into the page as text, never as markup.

const byId = (id) => document.getElementById(id);
const figures = (value, digits = 4) => String(Number(value.toPrecision(digits)));

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Returns a function of a setting's values, which gives all that is predicted of it.
function judgeOf(study) {
  const waves = study.waves.map((fields) => fields.map(fieldImplausibility));
  return (values) => {
    const point = toInputs(study.parameters, values);
    const judged = study.waves.map((fields, k) =>
      fields.map(({ name, threshold, emulators }, j) => {
        return { name, threshold, emulators, wave: k + 1, ...waves[k][j](point) };
      }),
    );
    const means = study.fields.map((field) => {
      const { coefficients, emulators } = judged.at(-1).find((each) => each.name === field.name);
      const scaled = blend(coefficients, field.patterns, field.centre);
      return emulators.transform ? takenBack(emulators.transform, scaled) : scaled;
    });
    const failed = judged.map((fields) => fields.filter(fails));
    const deciding = failed.find((fields) => fields.length > study.allowed_failures) ?? [];
    return { judged: judged.flat(), means, deciding, reason: whyRuledOut(study, values, deciding) };
  };
}

const fails = (each) => !(each.implausibility <= each.threshold);

function whyRuledOut(study, values, deciding) {
  const outside = study.parameters.find(({ low, high }, k) => values[k] < low || values[k] > high);
  if (outside) return `by the range of ${outside.name}`; // as a run from elsewhere may be
  const broken = study.rules.filter(([, tree]) => !keeps(tree, study.parameters, values));
  if (broken.length) return `by the constraint ${broken.map(([rule]) => rule).join("; ")}`;
  const names = deciding.map((each) => each.name).join(", ");
  return names && `in wave ${deciding[0].wave}, by ${names}`;
}

// Why what is typed in a parameter's box is no value of it, if it is none.
function whyInvalid({ name, low, high, whole }, value) {
  if (Number.isNaN(value)) return `${name} needs a number.`;
  if (value < low || value > high) return `${name} must be from ${low} to ${high}.`;
  return whole && !Number.isInteger(value) ? `${name} must be a whole number.` : "";
}

// A slider has a stop for every integer, unless a log scale has more of them than this.
const MOST_STOPS = 1000;

// Adds a parameter's control, and returns a function that shows a value on it.
function addControl(parameter, onChange) {
  const row = element("label", { className: "parameter" }, element("span", {}, parameter.label));
  row.dataset.name = parameter.name;
  byId("sliders").append(row);
  if (parameter.choices) {
    const list = element("select", {}, ...parameter.choices.map((v) => element("option", {}, v)));
    list.onchange = () => onChange(list.selectedIndex);
    row.append(list);
    return (value) => (list.selectedIndex = value);
  }
  const { low: min, high: max, label: ariaLabel, whole } = parameter;
  const byValue = whole && (!parameter.log || max - min <= MOST_STOPS);
  const stops = byValue ? { min, max, step: 1 } : { min: 0, max: 1, step: 0.001 };
  const slider = element("input", { type: "range", ariaLabel, ...stops });
  const step = whole ? 1 : "any";
  const box = element("input", { type: "number", min, max, step, required: true, ariaLabel });
  box.title = `from ${min} to ${max}`;

  function slideTo(value) {
    slider.value = byValue ? value : toUnit(parameter, value);
    slider.setAttribute("aria-valuetext", figures(value, 6));
  }
  function take(value) {
    slideTo((box.value = value));
    onChange(value);
  }
  slider.oninput = () => take(byValue ? slider.valueAsNumber : fromUnit(parameter, slider.valueAsNumber));
  box.oninput = () => {
    const fault = whyInvalid(parameter, box.valueAsNumber);
    if (!fault) slideTo(box.valueAsNumber);
    onChange(box.valueAsNumber, fault);
  };
  // A browser's own arrows would add 1, whatever the range and its scale.
  box.onkeydown = (event) => {
    const way = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!way || whole) return;
    event.preventDefault();
    const now = whyInvalid(parameter, box.valueAsNumber) ? slider.valueAsNumber : toUnit(parameter, box.valueAsNumber);
    take(fromUnit(parameter, clip(now + way / 100, 0, 1)));
  };
  row.append(slider, box);
  return (value) => {
    box.value = whole ? value : figures(value, 6);
    slideTo(value);
  };
}

// Adds a button for each name. Returns a function that marks one of them, or none, as pressed.
function addButtons(place, names, onPress) {
  const buttons = names.map((name, k) => element("button", { onclick: () => onPress(k) }, name));
  place.append(...buttons);
  return (pressed) => buttons.forEach((each, k) => each.setAttribute("aria-pressed", k === pressed));
}

function showTable(study, { judged, means, deciding }) {
  const hasScalars = study.fields.some((each) => !each.view);
  const row = (tag, cells, className = "") => {
    const made = cells.map((each, k) => element(tag, { className: k ? "" : "words" }, each));
    return element("tr", { className }, ...made);
  };
  const rows = [...new Set(judged.map((each) => each.name))].map((name) => {
    const ratio = (each) => each.implausibility / each.threshold;
    const strictest = judged.filter((v) => v.name === name).reduce((a, b) => (ratio(a) > ratio(b) ? a : b));
    const worst = deciding.find((each) => each.name === name) ?? strictest;
    const k = study.fields.findIndex((each) => each.name === name && !each.view);
    const field = study.fields[k];
    const own = field ? [figures(means[k][0], 5), field.target ?? figures(field.observed[0], 5)] : ["", ""];
    const sizes = [worst.implausibility, worst.threshold].map((v) => figures(Number(v.toFixed(2))));
    const cells = [field?.label ?? name, ...(hasScalars ? own : []), ...sizes, worst.wave];
    return row("td", [...cells, fails(worst) ? "fails" : "passes"], fails(worst) ? "out" : "");
  });
  const values = hasScalars ? ["predicted", "observed"] : [];
  const headings = ["field", ...values, "implausibility", "threshold", "wave", ""];
  byId("judged").replaceChildren(row("th", headings), ...rows);
}

async function loadFrame({ view }) {
  const image = element("img", { src: `data:image/png;base64,${view.frame}` });
  await new Promise((loaded) => (image.onload = loaded));
  return image;
}

async function start() {
  const study = await unpack(byId("study").textContent);
  const [judge, drawn] = [judgeOf(study), study.fields.filter((each) => each.view)];
  const frames = await Promise.all(drawn.map(loadFrame));
  let [values, faults, viewed] = [[], [], 0];

  function show() {
    const fault = faults.find(Boolean);
    for (const id of ["view", "judged"]) byId(id).classList.toggle("stale", Boolean(fault));
    if (fault) {
      Object.assign(byId("standing"), { textContent: `Nothing is predicted: ${fault}`, className: "unknown" });
      return;
    }
    values = withTies(study.parameters, values);
    const verdict = judge(values);
    const standing = verdict.reason ? `ruled out ${verdict.reason}` : "not ruled out";
    byId("standing").textContent = `This setting is ${standing}.`;
    byId("standing").className = verdict.reason ? "out" : "";
    showTable(study, verdict);
    byId("try").prediction = verdict; // for whoever wants the numbers themselves
    const field = drawn[viewed];
    if (!field) return;
    const predicted = verdict.means[study.fields.indexOf(field)];
    Object.assign(byId("view"), { hidden: false, ariaLabel: `${field.name}, observed and predicted` });
    drawView(byId("view"), field.view, frames[viewed], field.observed, predicted);
    markView(viewed);
  }
  function change(k, value, fault) {
    [values[k], faults[k]] = [value, fault];
    markPreset(null);
    show();
  }
  function preset(chosen) {
    values = study.parameters.map((each, k) => each.fixed ?? study.presets[chosen][1][k]);
    faults = [];
    controls.forEach((control, k) => control?.(values[k]));
    markPreset(chosen);
    show();
  }
  const controls = study.parameters.map((each, k) =>
    each.fixed === null && !each.tie ? addControl(each, (...given) => change(k, ...given)) : null,
  );
  const markPreset = addButtons(byId("presets"), study.presets.map(([name]) => name), preset);
  const names = drawn.length > 1 ? drawn.map((each) => each.name) : [];
  const markView = addButtons(byId("views"), names, (k) => {
    viewed = k;
    show();
  });
  preset(0);
}

start().catch((error) => {
  byId("standing").textContent = `This browser could not start the sliders (${error}).`;
  byId("standing").className = "out";
  throw error;
});
