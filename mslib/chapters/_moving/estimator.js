// The Aalen-Johansen estimate of the middle state of three, for patients who start in the first.
// A stay is [patient, start, stop, state, next state or -1], and `times` holds 0 and every event
// time up to the horizon. The result maps case weights and multipliers to the curve and to the sum
// of multiplier times influence, which is the curve's derivative along the multipliers.
function estimator(stays, times) {
  const upTo = (time) => times.filter((other) => other <= time).length;
  const spans = stays.map(([, start, stop]) => [upTo(start), upTo(stop)]);
  const end = times.at(-1);

  // For each time and state: the total at risk, and the total that moves to each state.
  function totals(byPatient) {
    const atRisk = new Float64Array(3 * times.length + 3), moves = new Float64Array(9 * times.length);
    stays.forEach(([patient, , stop, from, to], row) => {
      const [first, after] = spans[row];
      atRisk[3 * first + from] += byPatient[patient];
      atRisk[3 * after + from] -= byPatient[patient];
      if (to >= 0 && stop <= end) moves[9 * (after - 1) + 3 * from + to] += byPatient[patient];
    });
    for (let k = 3; k < atRisk.length; k++) atRisk[k] += atRisk[k - 3];
    return [atRisk, moves];
  }

  return (weights, multipliers) => {
    const [Y, N] = totals(weights), [dY, dN] = totals(multipliers);
    const p = [1, 0, 0], U = [0, 0, 0], curve = [], change = [];
    for (let k = 0; k < times.length; k++) {
      // The ill move first, so that each flow is taken from the probabilities before this time.
      for (let from = 1; from >= 0; from--) {
        const here = 3 * k + from, before = p[from], influence = U[from];
        for (let to = from + 1; to < 3; to++) {
          if (!N[3 * here + to]) continue;
          const increment = N[3 * here + to] / Y[here];
          const residual = dN[3 * here + to] - dY[here] * increment;
          const flow = before * increment;
          const carried = influence * increment + (before / Y[here]) * residual;
          p[from] -= flow, p[to] += flow;
          U[from] -= carried, U[to] += carried;
        }
      }
      curve.push(p[1]);
      change.push(U[1]);
    }
    return { curve, change };
  };
}

function eventTimes(stays, horizon) {
  const events = stays.filter(([, , stop, , to]) => to >= 0 && stop <= horizon);
  return [...new Set([0, ...events.map(([, , stop]) => stop)])].sort((a, b) => a - b);
}

const area = (times, values, end) =>
  times.reduce((total, time, k) => total + values[k] * ((times[k + 1] ?? end) - time), 0);
