// Invent a treatment, and see which tests would detect it. The notebook computes `power`, in
// percent, by the three intensities' ratios, the state, the size and the test.
function build(card, { control, ratios, sizes, horizon, tests, endpoints, power, presets }) {
  const drawStates = statePanels(card, horizon, 7);
  const columns = box(card, "columns"), left = box(columns), right = box(columns);
  add(left, '<div class="heading">Treated arm: intensity per year (ratio)</div>');
  const among = (values) => ({ max: values.length - 1, step: 1, value: Math.floor(values.length / 2) });
  const sliders = Object.keys(TRANSITIONS).map((label, k) =>
    slider(left, label, among(ratios), (at) => `${written(ratios[at] * control[k], 2)} (×${ratios[at]})`));
  const size = slider(left, "Patients per arm", among(sizes), (at) => `${sizes[at]}`);
  const state = choice(left, "Test the state", STATES, 1);
  add(right, '<div class="heading">Power at the 5% level</div>');
  const bars = tests.map((test) => bar(right, test)), note = add(right, "<p></p>");
  right.ariaLive = "polite";

  function draw() {
    const chosen = sliders.map(({ get }) => get());
    const percents = [...chosen, state.get(), size.get()].reduce((table, at) => table[at], power);
    drawStates([control, control.map((rate, k) => rate * ratios[chosen[k]])], state.get());
    bars.forEach((set, k) => set(percents[k] / 100, percents[k] > 99 ? ">99%" : `${percents[k]}%`));
    note.textContent = `The log-rank test is of the ${endpoints[state.get()]}.`;
  }
  const choose = (treatment) => () => {
    sliders.forEach(({ set }, k) => set(ratios.indexOf(treatment[k])));
    draw();
  };
  const examples = Object.entries(presets).map(([label, treatment]) => [label, choose(treatment)]);
  buttons(card, Object.fromEntries(examples));
  card.addEventListener("input", draw);
  examples[1][1]();
}
