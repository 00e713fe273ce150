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
    return { judged: judged.flat(), means, reason: whyRuledOut(study, values, judged) };
  };
}

const fails = (each) => !(each.implausibility <= each.threshold);

function whyRuledOut(study, values, judged) {
  const outside = study.parameters.find(({ low, high }, k) => values[k] < low || values[k] > high);
  if (outside) return `by the range of ${outside.name}`; // as a run from elsewhere may be
  const broken = study.rules.filter(([, tree]) => !keeps(tree, study.parameters, values));
  if (broken.length) return `by the constraint ${broken.map(([rule]) => rule).join("; ")}`;
  const failed = judged.map((fields) => fields.filter(fails));
  const first = failed.find((fields) => fields.length > study.allowed_failures);
  return first ? `in wave ${first[0].wave}, by ${first.map((each) => each.name).join(", ")}` : "";
}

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
  const { low: min, high: max, label: ariaLabel } = parameter;
  const slider = element("input", { type: "range", min: 0, max: 1, step: 0.001 });
  const step = parameter.whole ? 1 : "any";
  const box = element("input", { type: "number", min, max, step, required: true, ariaLabel });
  box.title = `from ${min} to ${max}`;
  slider.oninput = () => onChange((box.value = fromUnit(parameter, slider.valueAsNumber)));
  box.oninput = () => {
    if (!box.validity.valid) return;
    slider.value = toUnit(parameter, box.valueAsNumber);
    onChange(box.valueAsNumber);
  };
  if (parameter.whole) slider.step = Math.min(1 / (max - min + 1), 0.05);
  row.append(slider, box);
  return (value) => {
    [slider.value, box.value] = [toUnit(parameter, value), parameter.whole ? value : figures(value, 6)];
  };
}

// Adds a button for each name. Returns a function that marks one of them, or none, as pressed.
function addButtons(place, names, onPress) {
  const buttons = names.map((name, k) => element("button", { onclick: () => onPress(k) }, name));
  place.append(...buttons);
  return (pressed) => buttons.forEach((each, k) => each.setAttribute("aria-pressed", k === pressed));
}

function showTable(study, { judged, means }) {
  const hasScalars = study.fields.some((each) => !each.view);
  const row = (tag, cells, className = "") => {
    const made = cells.map((each, k) => element(tag, { className: k ? "" : "words" }, each));
    return element("tr", { className }, ...made);
  };
  const rows = [...new Set(judged.map((each) => each.name))].map((name) => {
    const ratio = (each) => each.implausibility / each.threshold;
    const worst = judged.filter((v) => v.name === name).reduce((a, b) => (ratio(a) > ratio(b) ? a : b));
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
  let [values, viewed] = [[], 0];

  function show() {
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
  function change(k, value) {
    values[k] = value;
    markPreset(null);
    show();
  }
  function preset(chosen) {
    values = study.parameters.map((each, k) => each.fixed ?? study.presets[chosen][1][k]);
    controls.forEach((control, k) => control?.(values[k]));
    markPreset(chosen);
    show();
  }
  const controls = study.parameters.map((each, k) =>
    each.fixed === null && !each.tie ? addControl(each, (value) => change(k, value)) : null,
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
