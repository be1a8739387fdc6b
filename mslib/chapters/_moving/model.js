// The illness-death model with constant intensities, and a panel for each of its states.
const STATES = ["healthy", "ill", "dead"];
const TRANSITIONS = { "Healthy to ill": [0, 1], "Healthy to dead": [0, 2], "Ill to dead": [1, 2] };

// P(0, t), by the closed form, written so that it holds when two rates are equal.
function transitionMatrix([illness, death, afterIllness], t) {
  const healthy = Math.exp(-(illness + death) * t), stillIll = Math.exp(-afterIllness * t);
  const gap = (illness + death - afterIllness) * t;
  const ill = illness * t * stillIll * (gap ? -Math.expm1(-gap) / gap : 1);
  return [[healthy, ill, 1 - healthy - ill], [0, stillIll, 1 - stillIll], [0, 0, 1]];
}

// Add the panels, and give the function that draws two arms and shades one state's area.
function statePanels(parent, horizon, height) {
  const whole = box(parent), top = box(whole, "choices");
  add(top, '<span class="heading">Probability of being</span>');
  const thirds = box(whole, "thirds"), panels = STATES.map(() => panel(thirds, height));
  keys(top, { control: "first", treated: "second dashed" });
  const times = Array.from({ length: 51 }, (_, k) => (k * horizon) / 50);
  return (arms, shaded) => panels.forEach((draw, state) => {
    const [control, treated] = arms.map((rates) =>
      times.map((t) => [t, transitionMatrix(rates, t)[0][state]]));
    const ends = [control, treated].map((points) => written(points.at(-1)[1], 2));
    const top = STATES[state] === "ill" && largest([...control, ...treated].map(([, p]) => p)) <= 0.5 ? 0.5 : 1;
    draw({
      title: STATES[state], xLabel: "Years", x: [0, horizon], y: [0, top], yTicks: ticks([0, top], 5),
      alt: `It ends at ${ends[0]} in the control arm, and at ${ends[1]} in the treated arm.`,
      shapes: [
        ["area", "filled area", state === shaded ? [[...control, ...[...treated].reverse()]] : []],
        ["control", "first", [control]],
        ["treated", "second dashed", [treated]],
      ],
    });
  });
}
