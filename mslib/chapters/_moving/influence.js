// Drag a patient's weight or times, and watch the curve and the influences follow.
function build(card, { stays: given, horizon }) {
  const GAP = 0.5; // the shortest stay, in months
  const ENDS = { "-1": "censoring", 1: "illness", 2: "death" };
  const patients = [...new Set(given.map(([patient]) => patient))];
  const share = (time) => `${(100 * time) / horizon}%`;
  let stays = structuredClone(given), chosen = 2;

  const columns = box(card, "columns"), left = box(columns), right = box(columns);
  add(left, `<div class="row patient heading"><span>Patient</span><span></span>
    <span>Weight</span><span></span></div>`);
  const rows = patients.map((patient) => add(left, `<div class="row patient"><span>${patient + 1}</span>
    <div class="history"></div><input type="range" min="0.1" max="3" step="0.1" value="1"
    aria-label="Patient ${patient + 1}: weight"><span></span></div>`));
  const weights = rows.map((row) => row.querySelector("input"));
  const lines = given.map(([patient, , , from]) => add(rows[patient].children[1],
    `<div style="background: var(--${from ? "ill" : "healthy"})"></div>`));
  const stops = given.map(([patient, , , , to]) => add(rows[patient].children[1],
    `<input type="range" class="${ENDS[to]}" min="0" max="${horizon}" step="0.25"
      aria-label="Patient ${patient + 1}: month of ${ENDS[to]}">`));
  const axis = ticks([0, horizon], 4).map((t) => `<span style="left: ${share(t)}; top: 0">${t}</span>`);
  add(left, `<div class="row patient"><span></span><div class="history">${axis.join("")}
    <span style="left: 50%; top: 1.2em">Months</span></div></div>`);
  add(left, `<div class="keys">${["illness", "death", "censoring"]
    .map((end) => `<span><i class="${end}"></i>${end}</span>`).join("")}</div>`);
  add(left, '<p class="hint">Drag any handle, or use Tab and the arrow keys.</p>');
  const drawCurve = panel(right, 5.5), drawInfluence = panel(right, 5.5);
  keys(right, { now: "first", "original data": "dashed thin", "other patients": "faint" });
  const foot = box(card, "columns"), readout = add(foot, '<p aria-live="polite"></p>');

  function fit(stays, weights) {
    const times = eventTimes(stays, horizon), estimate = estimator(stays, times);
    const each = patients.map((patient) => estimate(weights, patients.map((i) => +(i === patient))));
    return { times, curve: each[0].curve, influences: each.map(({ change }) => change) };
  }
  const original = fit(given, patients.map(() => 1));

  function draw() {
    stays.forEach(([, start, stop], k) => {
      Object.assign(lines[k].style, { left: share(start), width: share(stop - start) });
      stops[k].value = stop;
    });
    rows.forEach((row, patient) => {
      row.classList.toggle("chosen", patient === chosen);
      row.lastElementChild.textContent = written(+weights[patient].value, 1);
    });
    const { times, curve, influences } = fit(stays, weights.map((input) => +input.value));
    const line = (values) => steps(times, values, horizon), x = [0, horizon];
    const reach = 0.1 * Math.ceil(10 * Math.max(0.2, largest(influences.flat())));
    const [mean, was] = [{ times, curve }, original].map((it) => area(it.times, it.curve, horizon));
    drawCurve({
      title: "Probability of being ill", x, y: [0, largest(curve) > 0.6 ? 1 : 0.6], xTicks: [],
      alt: `It ends at ${written(curve.at(-1), 2)}.`,
      shapes: [
        ["curve", "first", [line(curve)]],
        ["original", "dashed thin", [steps(original.times, original.curve, horizon)]],
      ],
    });
    drawInfluence({
      title: `Influence of patient ${chosen + 1}`, xLabel: "Months", x, y: [-reach, reach],
      alt: `It ends at ${written(influences[chosen].at(-1), 3)}.`,
      shapes: [
        ["others", "faint", influences.filter((_, patient) => patient !== chosen).map(line)],
        ["influence", "first", [line(influences[chosen])]],
      ],
    });
    readout.innerHTML = `Mean time ill: <b>${written(mean, 3)}</b> months, originally
      ${written(was, 3)}. Patient ${chosen + 1}'s influence on it:
      <b>${written(area(times, influences[chosen], horizon), 3)}</b>.`;
  }

  stops.forEach((input, k) => input.addEventListener("input", () => {
    const next = stays[k + 1]?.[0] === stays[k][0] ? stays[k + 1] : null;
    stays[k][2] = Math.min(Math.max(+input.value, stays[k][1] + GAP), next ? next[2] - GAP : horizon);
    if (next) next[1] = stays[k][2];
  }));
  rows.forEach((row, patient) => {
    for (const kind of ["input", "focusin", "click"])
      row.addEventListener(kind, () => ((chosen = patient), draw()));
  });
  buttons(foot, {
    "Back to the original data": () => {
      stays = structuredClone(given);
      weights.forEach((input) => (input.value = 1));
      draw();
    },
  });
  weights[chosen].value = 2;
  draw();
}
