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
  const informative = data.experiments.map((_, i) => i).filter((i) => !Number.isNaN(cellOf(responses.gain, row, i)));
  if (informative.length) {
    parts.push(html("p", { id: "sentence" }, `${responseSentences(row, informative)} The direct effect is strongest after a delay of ${duration(edge.delay)}.`));
  }
  const tab = (response, title) => html("button", { type: "button", "aria-pressed": state.response === response, onclick: () => update({ response }) }, title);
  if (informative.length) {
    parts.push(html("div", { class: "controls" }, tab("step", "Step response"), tab("frequency", "Frequency response")), ...responseChart(row, informative));
  }
  if (!data.linear) parts.push(note("The model is not linear. These are its linearised responses: they hold for small changes around each experiment's means."));
  parts.push(html("h3", {}, "Gain in each experiment"), gainTable(row));
  parts.push(note(`The change in ${target} for each unit of ${source}: where it settles, with the 95% interval, and the direct change at the delay.`));
  if (!Number.isNaN(edge.differs)) {
    const p = responses.pDiffers[row], pText = p < 1e-6 ? "p < 0.000001" : `p = ${number(p, 2)}`;
    parts.push(html("p", {}, edge.differs ? `This edge differs between experiments (${pText}).` : `There is no clear difference between experiments (${pText}).`));
    if (edge.differs && data.spreadStated) parts.push(note("The spread that you set keeps its fitted weights together all the same."));
  }
  return parts;
}

function gainTable(row) {
  const intervals = data.experiments.map((_, i) => responses.steady.map((values) => cellOf(values, row, i)));
  const bound = (value) => (Number.isFinite(value) ? number(value, 2) : value > 0 ? "∞" : "−∞");
  const rows = data.experiments.map((name, i) => {
    const [steady, low, high] = intervals[i], [gain, error, delay] = [responses.gain, responses.error, responses.delay].map((values) => cellOf(values, row, i));
    const label = html("td", { title: name }, swatch(lineStyle(i)), name);
    if (Number.isNaN(gain)) return html("tr", {}, label, html("td", { colspan: 4, class: "note" }, "cannot tell"));
    const texts = [number(steady) || "none", Number.isNaN(low) ? "" : `${bound(low)} to ${bound(high)}`, `${number(gain, 2)} ± ${number(error, 1)}`, number(delay)];
    return html("tr", {}, label, texts.map((text) => html("td", {}, text)));
  });
  const header = html("tr", {}, ["Experiment", "Steady", "95%", "Direct", "Delay"].map((title) => html("th", {}, title)));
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
