// The response of an edge: its entry N / (D - N_own) of Q or P, as polynomials in the unit delay.

const responses = data.responses;
const responseRow = new Map(Array.from(responses.source, (source, row) => [pairKey(source, responses.target[row]), row]));

function edgeFilter(row, experiment) {
  const { lags, denominator } = responses;
  const slice = (values, index) => {
    const first = (index * data.experiments.length + experiment) * lags;
    return [0, ...values.subarray(first, first + lags)];
  };
  const own = slice(responses.own, responses.target[row]);
  const length = Math.max(own.length, denominator.length);
  return { top: slice(responses.numerator, row), bottom: Array.from({ length }, (_, k) => (denominator[k] ?? 0) - (own[k] ?? 0)) };
}

function stepResponse({ top, bottom }, samples) {
  const response = [];
  let drive = 0;
  for (let t = 0; t < samples; t++) {
    drive += top[t] ?? 0;
    let value = drive;
    for (let lag = 1; lag < bottom.length && lag <= t; lag++) value -= bottom[lag] * response[t - lag];
    response.push(value);
  }
  return response;
}

// How many samples it takes to come within 2% of the final value for good, or null if that is not in sight.
function settlingSamples(filter) {
  const response = stepResponse(filter, 1500), final = response.at(-1);
  const peak = Math.max(...response.map(Math.abs));
  const last = response.findLastIndex((value) => !(Math.abs(value - final) <= 0.02 * peak));
  return Number.isFinite(peak) && last < 1000 ? last + 1 : null;
}

function magnitude({ top, bottom }, angle) {
  const size = (polynomial) => Math.hypot(...[Math.cos, Math.sin].map((part) => polynomial.reduce((sum, c, k) => sum + c * part(k * angle), 0)));
  return size(top) / size(bottom);
}

function responseChart(row, experiments) {
  const filters = experiments.map((experiment) => edgeFilter(row, experiment));
  const periods = experiments.map((experiment) => data.periods[experiment]);
  const source = names[responses.source[row]], target = names[responses.target[row]];
  if (state.response === "frequency") {
    const angles = Array.from({ length: 200 }, (_, k) => Math.PI * 10 ** (2.7 * (k / 199 - 1)));
    const lines = filters.map((filter, i) => ({
      x: angles.map((angle) => angle / (2 * Math.PI * periods[i])), y: angles.map((angle) => magnitude(filter, angle)), ...lineStyle(experiments[i]),
    }));
    const xLabel = `Frequency (cycles per ${data.timeUnit || "unit of time"})`;
    return [
      chart(lines, { xLabel, yLabel: "Amplitude ratio", logarithmic: true }),
      note(`How strongly ${target} follows an oscillation of ${source}, with all other signals held fixed.`),
    ];
  }
  const settling = filters.map(settlingSamples);
  const horizon = Math.max(...settling.map((samples, i) => periods[i] * (samples === null ? 30 : Math.max(8, 1.4 * samples))));
  const lines = filters.map((filter, i) => {
    const y = stepResponse(filter, Math.min(2000, Math.ceil(horizon / periods[i]) + 1));
    return { x: y.map((_, t) => t * periods[i]), y, ...lineStyle(experiments[i]) };
  });
  const unsettled = settling.includes(null) ? " The fitted response does not settle, so trust only its start." : "";
  return [
    chart(lines, { xLabel: timeLabel, yLabel: `Change in ${shortened(target, 18)}`, yInclude: [0] }),
    note(`What ${target} does when ${source} rises by 1 at time 0 and stays there, with all other signals held fixed.${unsettled}`),
  ];
}
