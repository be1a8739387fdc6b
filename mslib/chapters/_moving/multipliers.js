// Draw multipliers, one set at a time, and watch the null distribution fill.
function build(card, { arms, horizon, seed }) {
  const TESTS = { Linear: "|Z|, in days", L2: "Q₁", KS: "Q₂" };
  const BINS = 40, CURVES_KEPT = 30, DRAWS_ON_PAPER = 1000;
  const [reference, ...others] = Object.keys(arms);

  const settings = box(card, "columns");
  const other = choice(settings, `${reference} minus`, others, 0);
  const test = choice(settings, "Test", Object.keys(TESTS), 2);
  const columns = box(card, "columns"), left = box(columns), right = box(columns);
  const drawMultipliers = panel(left, 2), drawCurves = panel(left, 6.8);
  keys(left, { "observed, D": "", "newest draw, B": "draw", earlier: "faint" });
  const controls = box(card, "columns"), drawHistogram = panel(right, 11.5);
  keys(right, { observed: "", newest: "filled draw", "at least as large": "filled beyond" });
  let state, trial, draws, curves, multipliers;

  // A counter, scrambled by two rounds of shifting and multiplying, gives the uniform numbers.
  function uniform() {
    let bits = (state = (state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (((bits ^ (bits >>> 16)) >>> 0) + 0.5) / 2 ** 32;
  }
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());

  function statistics(values) {
    const squares = values.map((value) => value * value), { times } = trial;
    return [Math.abs(area(times, values, horizon)), area(times, squares, horizon) ** 0.5, largest(values)];
  }

  function start() {
    const pair = [arms[reference], arms[others[other.get()]]];
    const times = eventTimes(pair.flat(), horizon);
    const ones = pair.map((stays) => Array(stays.at(-1)[0] + 1).fill(1));
    const estimates = pair.map((stays) => estimator(stays, times));
    const difference = (part, multipliers) => {
      const [first, second] = estimates.map((estimate, arm) => estimate(ones[arm], multipliers[arm])[part]);
      return first.map((value, k) => value - second[k]);
    };
    trial = { times, ones, difference, observed: difference("curve", ones) };
    (state = seed), (draws = []), (curves = []);
    more(1);
  }

  function more(count) {
    for (let k = 0; k < count; k++) {
      multipliers = trial.ones.map((arm) => arm.map(normal));
      curves = [...curves.slice(-CURVES_KEPT), trial.difference("change", multipliers)];
      draws.push(statistics(curves.at(-1)));
    }
    draw();
  }

  function draw() {
    const line = (values) => steps(trial.times, values, horizon);
    const sticks = (arm, from) => multipliers[arm].map((value, i) => [[from + i, 0], [from + i, value]]);
    const sizes = multipliers.map((arm) => arm.length), name = Object.keys(TESTS)[test.get()];
    drawMultipliers({
      title: `A multiplier for each of ${sum(sizes)} patients`, alt: "Standard normal numbers.",
      x: [0, sum(sizes)], y: [-3, 3], xTicks: [], yTicks: [-3, 0, 3],
      shapes: [["first", "first thin", sticks(0, 0)], ["second", `${other.get() ? "third" : "second"} thin`, sticks(1, sizes[0])]],
    });
    drawCurves({
      title: "Difference in the share in relapse", xLabel: "Days",
      alt: "The observed curve, among draws that wander around zero.",
      x: [0, horizon], y: [-0.14, 0.14], yTicks: [-0.1, 0, 0.1],
      shapes: [
        ["earlier", "faint", curves.slice(0, -1).map(line)],
        ["newest", "draw", [line(curves.at(-1))]],
        ["observed", "", [line(trial.observed)]],
      ],
    });

    // The observed value is the edge of a bin, so that no bin lies on both sides of it.
    const observed = statistics(trial.observed)[test.get()], values = draws.map((row) => row[test.get()]);
    const usual = [0.065 * horizon, 0.075 * horizon ** 0.5, 0.14][test.get()];
    const top = Math.max(usual, 1.05 * observed, largest(values)), width = top / BINS;
    const bin = (value) => Math.floor((value - observed) / width), counts = new Map();
    for (const value of values) counts.set(bin(value), (counts.get(bin(value)) ?? 0) + 1);
    const block = ([k, high], low = 0) => {
      const [a, b] = [k, k + 1].map((edge) => Math.min(top, Math.max(0, observed + edge * width)));
      return [[a, low], [a, high], [b, high], [b, low]];
    };
    const blocks = (beyond) => [...counts].filter(([k]) => k >= 0 === beyond).map((it) => block(it));
    const newest = bin(values.at(-1)), height = Math.max(5, 1.1 * largest([...counts.values()]));
    const beyond = values.filter((value) => value >= observed).length;
    const [count, total] = [beyond, values.length].map((number) => number.toLocaleString("en"));
    drawHistogram({
      title: "Number of draws", xLabel: `${name} statistic, ${TESTS[name]}`,
      alt: `A histogram of the ${name} statistic.`, x: [0, top], y: [0, height],
      shapes: [
        ["smaller", "filled", blocks(false)],
        ["beyond", "filled beyond", blocks(true)],
        ["newest", "filled draw", [block([newest, counts.get(newest)], counts.get(newest) - 1)]],
        ["observed", "", [[[observed, 0], [observed, height]]]],
      ],
    });
    readout.innerHTML = `Observed: <b>${observed.toPrecision(3)}</b>. Newest draw:
      <b>${values.at(-1).toPrecision(3)}</b>.<br>p = (1 + ${count}) / (1 + ${total}) =
      <b>${((1 + beyond) / (1 + values.length)).toPrecision(2)}</b>`;
  }

  buttons(controls, {
    "Draw 1": () => more(1),
    "Draw 10": () => more(10),
    "Draw 500": () => more(500),
    Restart: start,
  });
  const readout = add(controls, '<p aria-live="polite"></p>');
  settings.firstChild.addEventListener("input", start);
  settings.lastChild.addEventListener("input", draw);
  addEventListener("beforeprint", () => draws.length === 1 && more(DRAWS_ON_PAPER - 1));
  start();
}
