// The response of an edge: its entry of Q or P.

const responses = data.responses;
const responseRow = new Map(Array.from(responses.source, (source, row) => [pairKey(source, responses.target[row]), row]));

// The points of one edge in one experiment.
function curveOf({ low, step, levels }, row, experiment) {
  const curve = row * data.experiments.length + experiment, points = levels.length / low.length;
  return Array.from(levels.subarray(curve * points, (curve + 1) * points), (level) => low[curve] + level * step[curve]);
}

const cellOf = (values, row, experiment) => values[row * data.experiments.length + experiment];
const courseOf = (row, experiment) => responses.courses[cellOf(responses.course, row, experiment)];

function stepCurve(row, experiment) {
  const samples = responses.sampleSets[cellOf(responses.sampleSet, row, experiment)], y = curveOf(responses.step, row, experiment);
  return { x: [0, ...samples.map((sample) => (responses.wait[row] + sample) * data.periods[experiment])], y: [0, ...y] };
}

// What the step responses show, as a sentence for each kind among them.
function responseSentences(row, experiments) {
  const source = names[responses.source[row]], target = names[responses.target[row]], kinds = new Map();
  const agree = new Set(experiments.map((experiment) => cellOf(responses.sign, row, experiment))).size === 1;
  for (const experiment of experiments) {
    const [sign, gain, error, steady, low, high] = [responses.sign, responses.gain, responses.error, ...responses.steady].map((values) => cellOf(values, row, experiment));
    const verb = effectWord(sign), clear = agree || low > 0 || high < 0 || Math.abs(gain) > 1.5 * error;
    const text = !sign || !clear ? `has no clear effect on ${target}` : {
      lasting: `${verb} ${target}`,
      reversing: `${verb} ${target} in the end, but the response changes direction on the way`,
      transient: `${verb} ${target} only for a while: the response is transient`,
      unsettled: `${verb} ${target}, and the fitted response ${Number.isNaN(steady) ? "never settles" : "takes over 1,000 samples to settle"}, so trust only its start`,
    }[courseOf(row, experiment)];
    kinds.set(text, [...(kinds.get(text) ?? []), experiment]);
  }
  const where = (list) => {
    const condition = data.conditionOf[list[0]];
    if (condition >= 0 && String(list) === String(experiments.filter((i) => data.conditionOf[i] === condition))) return data.conditions[condition];
    return list.length > 3 ? `${list.length} experiments` : list.map((i) => data.experiments[i]).join(", ");
  };
  return [...kinds].sort((a, b) => b[1].length - a[1].length)
    .map(([text, list]) => `${kinds.size > 1 ? `In ${where(list)}, ` : ""}${source} ${text}.`).join(" ");
}

function frequencyCurve(row, experiment) {
  const x = responses.angles.map((angle) => angle / (2 * Math.PI * data.periods[experiment]));
  return { x, y: curveOf(responses.magnitude, row, experiment).map((power) => 10 ** power) };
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
  return [
    chart(lines, { xLabel: timeLabel, yLabel: `Change in ${shortened(target, 18)}`, yInclude: [0] }),
    note(`What ${target} does when ${source} rises by 1 at time 0 and stays there, with all other signals held fixed.`),
  ];
}
