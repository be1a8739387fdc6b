// What the figures share: plots, bars and controls. Each figure's own script defines `build`.

// A shadow root keeps the styles of the page, the slide or the notebook away from the figure.
function mount(name, css, build) {
  for (const host of document.querySelectorAll(`[data-moving="${name}"]`)) {
    if (host.shadowRoot) continue;
    host.attachShadow({ mode: "open" }).innerHTML = `<style>${css}</style><div class="card"></div>`;
    host.dataset.lmSuppressShortcuts = true; // JupyterLab's
    // A control keeps the keys that work it. The rest, Page Down among them, still turn a slide.
    host.shadowRoot.addEventListener("keydown", (event) => {
      const keys = event.target.matches("input") ? /^(Arrow.*|Home|End| )$/ : /^ $/;
      if (keys.test(event.key)) event.stopPropagation();
    });
    build(host.shadowRoot.lastChild, JSON.parse(host.dataset.values));
  }
}

function add(parent, html) {
  parent.insertAdjacentHTML("beforeend", html);
  return parent.lastElementChild;
}

const box = (parent, kind = "") => add(parent, `<div class="${kind}"></div>`);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
const written = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");

// The least of 1, 2, 5, 10, 20 and so on, or of their tenths, that is at least `value`.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value * (1 - 1e-9));
}

function ticks([low, high], most) {
  const step = roundUp((high - low) / most), found = [];
  for (let k = Math.ceil(low / step - 1e-9); k * step <= high + 1e-9 * step; k++)
    found.push(+(k * step).toPrecision(6));
  return found;
}

// The corners of a step function, whose last value holds until `end`.
const steps = (times, values, end) =>
  times.flatMap((time, k) => [[time, values[k]], [times[k + 1] ?? end, values[k]]]);

// Add a panel, and give the function that draws it. A shape is a name, a class and lists of points.
function panel(parent, height) {
  const whole = box(parent), heading = box(whole, "heading"), plot = box(whole, "plot");
  const svg = add(plot, `<svg role="img" style="height: ${height}em"></svg>`);
  return ({ title, alt, xLabel, x, y, xTicks = ticks(x, 6), yTicks = ticks(y, 5), shapes }) => {
    const across = (value) => +((100 * (value - x[0])) / (x[1] - x[0])).toFixed(3);
    const down = (value) => +((100 * (y[1] - value)) / (y[1] - y[0])).toFixed(3);
    const label = (value) => String(value).replace("-", "−");
    const path = (points) => `M${points.map(([a, b]) => `${across(a)} ${down(b)}`).join("L")}`;
    heading.textContent = title;
    plot.classList.toggle("bare", !xLabel);
    svg.setAttribute("aria-label", `${title}. ${alt}`);
    svg.innerHTML = [
      ...yTicks.map((tick) => `<line x2="100%" y1="${down(tick)}%" y2="${down(tick)}%"/>
        <text class="y" dx="-0.4em" y="${down(tick)}%" dy="0.35em" text-anchor="end">${label(tick)}</text>`),
      ...xTicks.map((tick) =>
        `<text class="x" x="${across(tick)}%" y="100%" dy="1.3em" text-anchor="middle">${label(tick)}</text>`),
      `<text x="50%" y="100%" dy="2.6em" text-anchor="middle">${xLabel ?? ""}</text>`,
      '<svg viewBox="0 0 100 100" preserveAspectRatio="none">',
      ...shapes.map(([name, kind, lines]) =>
        `<path data-name="${name}" class="${kind}" d="${lines.map(path).join("")}"/>`),
      "</svg>",
    ].join("");
  };
}

// A legend, from each line's label to its class.
function keys(parent, kinds) {
  const key = ([label, kind]) => `<span><svg viewBox="0 0 9 9" preserveAspectRatio="none"><path
    class="${kind}" d="${kind.includes("filled") ? "M0 0H9V9H0" : "M0 4H9"}"/></svg>${label}</span>`;
  return add(parent, `<div class="keys">${Object.entries(kinds).map(key).join("")}</div>`);
}

// Add a bar, and give the function that sets its ends, as shares of its room, and its text.
function bar(parent, label, { signed = false, kind = "" } = {}) {
  const row = add(parent, `<div class="row ${kind}" data-bar="${label}"><span>${label}</span>
    <div class="bar ${signed ? "signed" : ""}"><div></div></div><span></span></div>`);
  return (share, text) => {
    const [from, to] = signed ? [0.5, 0.5 + share / 2] : [0, share];
    const { style } = row.querySelector(".bar div");
    style.left = `${100 * Math.min(from, to)}%`;
    style.width = `${100 * Math.abs(to - from)}%`;
    row.lastElementChild.textContent = text;
  };
}

// Add a slider, whose value `describe` puts in words. Give the functions that read and set it.
function slider(parent, label, { max, step, value }, describe) {
  const row = add(parent, `<label class="row"><span>${label}</span><input type="range"
    aria-label="${label}" min="0" max="${max}" step="${step}"><span></span></label>`);
  const input = row.querySelector("input");
  const set = (to) => {
    input.value = to;
    row.lastElementChild.textContent = input.ariaValueText = describe(+input.value);
  };
  input.addEventListener("input", () => set(input.value));
  set(value);
  return { get: () => +input.value, set };
}

// Add radio buttons. Give the functions that read and set the place of the chosen one.
function choice(parent, label, options, chosen) {
  const radio = (option) => `<label><input type="radio" name="${label}">${option}</label>`;
  const group = add(parent, `<div class="choices" role="radiogroup" aria-label="${label}">
    <span class="heading">${label}</span>${options.map(radio).join("")}</div>`);
  const inputs = [...group.querySelectorAll("input")];
  const set = (place) => (inputs[place].checked = true);
  set(chosen);
  return { get: () => inputs.findIndex((input) => input.checked), set };
}

// Add buttons, from each one's label to what it does.
function buttons(parent, actions) {
  const group = box(parent, "choices buttons");
  for (const [label, action] of Object.entries(actions))
    add(group, `<button type="button">${label}</button>`).addEventListener("click", action);
}
