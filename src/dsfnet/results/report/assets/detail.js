// The side panel, for the edge or node that was picked.

const BLANK_LEVEL = 65535;
const nodeLink = (node) => link(names[node], () => pickNode(node));

function edgeDetail(edge) {
  const [source, target] = [names[edge.source], names[edge.target]];
  const standing = `${scoreWord} ${scoreText(edge.score)}, rank ${count(edge.rank)} of ${count(data.candidates)}, ${edge.selected ? "selected" : "not selected"}.`;
  const parts = [html("h2", {}, nodeLink(edge.source), " → ", nodeLink(edge.target)), html("p", {}, standing)];
  if (edge.truth >= 0) parts.push(html("p", {}, `The known network ${edge.truth ? "has" : "does not have"} this edge.`));
  const row = responseRow.get(pairKey(edge.source, edge.target));
  if (row === undefined) {
    return [...parts, note(edge.selected ? "This page holds responses for the best edges only. See effects.tsv." : "Only selected edges have a fitted response.")];
  }
  if (edge.sign === 0) parts.push(html("p", {}, `${source} raises ${target} in some experiments and lowers it in others.`));
  else if (edge.sign) parts.push(html("p", {}, `${source} ${effectWord(edge.sign)} ${target}, most strongly after a delay of ${duration(edge.delay)}.`));

  const cell = (values, experiment) => values[row * data.experiments.length + experiment];
  const informative = data.experiments.map((_, i) => i).filter((i) => !Number.isNaN(cell(responses.gain, i)));
  const tab = (response, title) => html("button", { type: "button", "aria-pressed": state.response === response, onclick: () => update({ response }) }, title);
  if (informative.length) {
    parts.push(html("div", { class: "controls" }, tab("step", "Step response"), tab("frequency", "Frequency response")), ...responseChart(row, informative));
  }
  if (!data.linear) parts.push(note("The model saturates. These are its linearised responses: they hold for small changes around each experiment's means."));
  parts.push(html("h3", {}, "Gain in each experiment"), gainTable(cell));
  parts.push(note(`The direct change in ${target}, at that delay, for each unit of ${source}.`));
  if (!Number.isNaN(edge.differs)) {
    const p = responses.pDiffers[row], pText = p < 1e-6 ? "p < 0.000001" : `p = ${number(p, 2)}`;
    parts.push(html("p", {}, edge.differs ? `This edge differs between experiments (${pText}).` : `There is no clear difference between experiments (${pText}).`));
  }
  return parts;
}

function gainTable(cell) {
  const intervals = data.experiments.map((_, i) => [-1, 0, 1].map((side) => cell(responses.gain, i) + (side && side * cell(responses.error, i))));
  const x = axis([0, ...intervals.flat()], 4, 66, false);
  const rows = data.experiments.map((name, i) => {
    const [low, gain, high] = intervals[i], { colour } = lineStyle(i);
    const label = html("td", { title: name }, swatch(lineStyle(i)), name);
    if (Number.isNaN(gain)) return html("tr", {}, label, html("td", { colspan: 4, class: "note" }, "cannot tell"));
    const bounded = Number.isFinite(high - low);
    const picture = svg("svg", { width: 70, height: 12 },
      svg("path", { d: `M${x.at(0)} 0v12`, stroke: "#aab0ba" }),
      bounded ? svg("path", { d: `M${x.at(low)} 6H${x.at(high)}`, stroke: colour, "stroke-width": 1.5 }) : null,
      svg("circle", { cx: x.at(gain), cy: 6, r: 2.5, fill: colour }));
    const texts = [number(gain), bounded ? `± ${number(high - gain, 2)}` : "unknown", picture, number(cell(responses.delay, i))];
    return html("tr", {}, label, texts.map((text) => html("td", {}, text)));
  });
  const header = html("tr", {}, ["Experiment", "Gain", "95%", "", "Delay"].map((title) => html("th", {}, title)));
  return html("div", { class: "scroll" }, html("table", { id: "gains" }, html("thead", {}, header), html("tbody", {}, rows)));
}

function neighbours(title, node, end, otherEnd) {
  const found = edges.filter((edge) => edge[end] === node && isShown(edge)), most = 30;
  const items = found.slice(0, most).map((edge) => html("li", {}, link(names[edge[otherEnd]], () => pickEdge(edge)), ` ${scoreText(edge.score)}`));
  if (found.length > most) items.push(html("li", {}, `and ${count(found.length - most)} more`));
  return [html("h3", {}, title), found.length ? html("ul", {}, items) : note("Nothing at this threshold.")];
}

function fitChart(node, series, experiment) {
  const values = (levels) => Array.from(levels.subarray(node * series.shown, (node + 1) * series.shown),
    (level) => (level === BLANK_LEVEL ? NaN : series.low[node] + level * series.step[node]));
  const measured = values(series.data), x = measured.map((_, t) => series.start + t * data.periods[experiment]);
  const title = html("h3", {}, data.experiments[experiment]), long = series.shown > 150;
  if (measured.every(Number.isNaN)) return [title, note("Not measured here.")];
  const lines = [{ x, y: measured, colour: "#6b7280", dots: long ? 1.1 : 2.2 }, { x, y: values(series.fit), colour: "#0072b2", width: long ? 0.7 : 1.8 }];
  const explained = series.explained[node], remarks = [];
  if (Number.isFinite(explained)) remarks.push(`The fit explains ${Math.max(0, Math.floor(1000 * explained) / 10)}% of the variance.`);
  if (series.shown < series.samples) remarks.push(`The first ${count(series.shown)} of ${count(series.samples)} samples are shown.`);
  return [title, chart(lines, { xLabel: timeLabel, height: data.series.length > 2 ? 140 : 200 }), note(remarks.join(" "))];
}

function nodeDetail(node) {
  const isNode = node < data.nodeCount;
  const parts = [html("h2", {}, names[node] + (isNode ? "" : " (input)"))];
  if (isNode) parts.push(...neighbours("Driven by", node, "target", "source"));
  parts.push(...neighbours("Drives", node, "source", "target"));
  if (!data.series.length) return [...parts, note("This result was stored without its data.")];
  if (isNode) parts.push(html("h3", {}, "Data and fit"), note("Dots are measurements. The line predicts each from the samples before it."));
  parts.push(...data.series.flatMap((series, experiment) => fitChart(node, series, experiment)));
  if (data.series.length < data.experiments.length) parts.push(note(`Only the first ${data.series.length} experiments are shown.`));
  return parts;
}

function setUpDetail() {
  whenChanged(["edge", "node", "highlight", "response", "threshold"], () => {
    const parts = state.edge ? edgeDetail(state.edge) : nodeDetail(state.node);
    const close = html("button", { type: "button", id: "close", onclick: () => update({ highlight: false }) }, "Close");
    parts.unshift(state.highlight ? close : note("Click any edge or node to see it here."));
    byId("detail").classList.toggle("open", state.highlight);
    byId("detail").replaceChildren(...parts);
  });
  whenChanged(["edge", "node"], () => byId("detail").scrollTo(0, 0));
}
