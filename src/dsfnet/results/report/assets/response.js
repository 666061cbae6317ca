// The response of an edge: its entry of Q or P.

const responses = data.responses;
const responseRow = new Map(Array.from(responses.source, (source, row) => [pairKey(source, responses.target[row]), row]));

// The points of one edge in one experiment, out of an array that has `points` for each.
function curveOf(values, points, row, experiment) {
  const first = (row * data.experiments.length + experiment) * points;
  return Array.from(values.subarray(first, first + points));
}

function stepCurve(row, experiment) {
  const [stride] = curveOf(responses.stride, 1, row, experiment);
  const y = curveOf(responses.step, responses.stepPoints, row, experiment).filter((value) => !Number.isNaN(value));
  return { x: y.map((_, k) => k * stride * data.periods[experiment]), y };
}

function frequencyCurve(row, experiment) {
  const x = responses.angles.map((angle) => angle / (2 * Math.PI * data.periods[experiment]));
  return { x, y: curveOf(responses.magnitude, x.length, row, experiment) };
}

function responseChart(row, experiments) {
  const source = names[responses.source[row]], target = names[responses.target[row]];
  if (state.response === "frequency") {
    const lines = experiments.map((experiment) => ({ ...frequencyCurve(row, experiment), ...lineStyle(experiment) }));
    const xLabel = `Frequency (cycles per ${data.timeUnit || "unit of time"})`;
    return [
      chart(lines, { xLabel, yLabel: "Amplitude ratio", logarithmic: true }),
      note(`How strongly ${target} follows an oscillation of ${source}, with all other signals held fixed.`),
    ];
  }
  const lines = experiments.map((experiment) => ({ ...stepCurve(row, experiment), ...lineStyle(experiment) }));
  const settles = experiments.every((experiment) => curveOf(responses.settles, 1, row, experiment)[0]);
  const unsettled = settles ? "" : " The fitted response does not settle, so trust only its start.";
  return [
    chart(lines, { xLabel: timeLabel, yLabel: `Change in ${shortened(target, 18)}`, yInclude: [0] }),
    note(`What ${target} does when ${source} rises by 1 at time 0 and stays there, with all other signals held fixed.${unsettled}`),
  ];
}
