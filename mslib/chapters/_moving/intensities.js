// Change an intensity, and watch every state, and the parts of the area, respond.

// The area between two arms' curves for a state, and each transition's part of it. By Duhamel's
// equation, averaged over its two orders, the part of l to m is the integral over u of
//   (a1 - a2) [ p1_l(u) (V2_m - V2_l)(u) + p2_l(u) (V1_m - V1_l)(u) ] / 2,
// where V_l(u) is the time in the state that is still to come after u, for a patient in l.
function splitArea(arms, state, horizon) {
  const STEPS = 1000, width = horizon / STEPS;
  const [first, second] = arms.map((rates) => {
    const P = Array.from({ length: STEPS + 1 }, (_, k) => transitionMatrix(rates, k * width));
    const V = [[0, 0, 0]];
    for (let k = 1; k <= STEPS; k++)
      V.push(V[k - 1].map((time, l) => time + (width * (P[k - 1][l][state] + P[k][l][state])) / 2));
    return { p: P.map((matrix) => matrix[0]), V: V.reverse() };
  });
  const parts = Object.values(TRANSITIONS).map(([l, m], transition) => {
    const term = (one, other, k) => one.p[k][l] * (other.V[k][m] - other.V[k][l]);
    const heights = first.p.map((_, k) => (term(first, second, k) + term(second, first, k)) / 2);
    const integral = width * (sum(heights) - (heights[0] + heights[STEPS]) / 2);
    return (arms[0][transition] - arms[1][transition]) * integral;
  });
  return [...parts, first.V[0][0] - second.V[0][0]];
}

function build(card, { control, treated, horizon }) {
  const drawStates = statePanels(card, horizon, 7);
  const columns = box(card, "columns"), left = box(columns), right = box(columns);
  add(left, '<div class="heading">Treated arm: intensity per year (control)</div>');
  const max = Math.max(1, ...control, ...treated);
  const sliders = Object.keys(TRANSITIONS).map((label, k) =>
    slider(left, label, { max, step: 0.01, value: treated[k] },
      (rate) => `${written(rate, 2)} (${written(control[k], 2)})`));
  const state = choice(left, "Split the time", STATES, 1);
  const heading = box(right, "heading");
  const bars = Object.keys(TRANSITIONS).map((label) => bar(right, label, { signed: true }));
  bars.push(bar(right, "Shaded area", { signed: true, kind: "total" }));
  right.ariaLive = "polite";

  function draw() {
    const arms = [control, sliders.map(({ get }) => get())];
    const parts = splitArea(arms, state.get(), horizon), reach = Math.max(horizon / 8, largest(parts));
    drawStates(arms, state.get());
    heading.textContent = `Years ${["healthy", "ill", "lost"][state.get()]}, control minus treated`;
    bars.forEach((set, k) => set(parts[k] / reach, written(parts[k], 3)));
  }
  const foot = box(card, "columns");
  buttons(foot, { "Make the arms equal": () => (sliders.forEach(({ set }, k) => set(control[k])), draw()) });
  add(foot, "<p>The split is of rates, not a causal mediation.</p>");
  card.addEventListener("input", draw);
  draw();
}
