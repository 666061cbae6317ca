// The side panel, for the edge or node that was picked.

const BLANK_LEVEL = 65535, CLOSE_UP = 120; // samples
const nodeLink = (node) => link(names[node], () => pickNode(node));

function edgeDetail(edge) {
  const [source, target] = [names[edge.source], names[edge.target]];
  const standing = `${scoreTitle} ${scoreText(edge.score)}, rank ${count(edge.rank)} of ${count(data.candidates)}, ${edge.selected ? "selected" : "not selected"}.`;
  const parts = [html("h2", {}, nodeLink(edge.source), " → ", nodeLink(edge.target)), html("p", {}, standing)];
  if (edge.headless) parts.push(html("p", {}, `The two are linked within one sample with ${data.scoreWord} ${scoreText(edge.linked)}, but the data cannot tell which drives which.`));
  if (edge.truth >= 0) parts.push(html("p", {}, `The known network ${edge.truth ? "has" : "does not have"} this edge.`));
  const row = responseRow.get(pairKey(edge.source, edge.target));
  if (!edge.selected) {
    const why = absenceSentence(edge);
    return [...parts, html("h3", {}, "Why it is absent"), why ? html("p", { id: "why" }, why) : note("This page explains the best candidates only. In Python, network.explain() takes any pair.")];
  }
  if (row === undefined) return [...parts, note("This page holds responses for the best edges only. See effects.tsv.")];
  const shape = shapeOf.get(pairKey(edge.source, edge.target));
  const informative = data.experiments.map((_, i) => i).filter((i) => !Number.isNaN(cellOf(responses.gain, row, i)));
  if (informative.length) {
    parts.push(html("p", { id: "sentence" }, `${shape?.sentence || responseSentences(row, informative)} The direct effect is strongest ${edge.delay ? `after a delay of ${duration(edge.delay)}` : "within one sample"}.`));
  }
  if (changeSentence(edge)) parts.push(html("p", { id: "change" }, changeSentence(edge)));
  if (shape) parts.push(...shapeChart(shape), html("h3", {}, "Small changes"));
  const tab = (response, title) => html("button", { type: "button", "aria-pressed": state.response === response, onclick: () => update({ response }) }, title);
  if (informative.length) {
    parts.push(html("div", { class: "controls" }, tab("step", "Step response"), tab("frequency", "Frequency response")), ...responseChart(row, informative));
  }
  if (!data.linear) parts.push(note("The model is not linear. These are its linearised responses: they hold for small changes around each experiment's means, and so vary with them."));
  parts.push(html("h3", {}, "Gain in each experiment"), gainTable(row));
  parts.push(note(`The change in ${target} for each unit of ${source}: where it settles, with the 95% interval, and the direct change at the delay.`));
  if (!Number.isNaN(edge.differs)) {
    const pText = `p ${chanceText(responses.pDiffers[row])}`;
    parts.push(html("p", {}, edge.differs ? `This edge differs between experiments by more than the noise (${pText}).` : `There is no clear difference between experiments (${pText}).`));
    if (edge.differs && data.spreadStated) parts.push(note("The spread that you set keeps its fitted weights together all the same."));
  }
  return parts;
}

function gainTable(row) {
  const intervals = data.experiments.map((_, i) => responses.steady.map((values) => cellOf(values, row, i)));
  const bound = (value) => (Number.isFinite(value) ? number(value, 2) : value > 0 ? "∞" : "−∞");
  const delays = new Set(data.experiments.map((_, i) => cellOf(responses.delay, row, i)).filter(Number.isFinite));
  const titles = ["Experiment", "Steady", "95%", "Direct", "Delay"].slice(0, delays.size > 1 ? 5 : 4);
  const rows = data.experiments.map((name, i) => {
    const [steady, low, high] = intervals[i], [gain, error, delay] = [responses.gain, responses.error, responses.delay].map((values) => cellOf(values, row, i));
    const label = html("td", { title: name }, swatch(lineStyle(i)), name);
    if (Number.isNaN(gain)) return html("tr", {}, label, html("td", { colspan: titles.length - 1, class: "note" }, "cannot tell"));
    const texts = [number(steady) || "none", Number.isNaN(low) ? "" : `${bound(low)} to ${bound(high)}`, `${number(gain, 2)} ± ${number(error, 1)}`, number(delay)];
    return html("tr", {}, label, texts.slice(0, titles.length - 1).map((text) => html("td", {}, text)));
  });
  const header = html("tr", {}, titles.map((title) => html("th", {}, title)));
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
  const lines = [{ x, y: measured, colour: "#8b929e", dots: long ? 1.1 : 2.2 }, { x, y: values(series.fit), colour: lineStyle(experiment).colour, width: long ? 0.7 : 1.8 }];
  const baseline = series.baseline ? values(series.baseline) : [], remarks = [];
  if (baseline.some(Number.isFinite)) {
    lines.push({ x, y: baseline, colour: "#111827", dash: "5 4", width: 1.3 });
    remarks.push("The dashed line was taken out before edges were sought.");
  }
  if (series.shown < series.samples) remarks.push(`The first ${count(series.shown)} of ${count(series.samples)} samples are shown.`);
  const views = [lines], options = { xLabel: timeLabel, height: data.series.length > 2 ? 140 : 200 };
  if (lines.length > 2 && series.shown > 3 * CLOSE_UP) { // a cycle is a blur over a long record
    views.push(lines.map((line) => ({ ...line, x: x.slice(0, CLOSE_UP), y: line.y.slice(0, CLOSE_UP) })));
    remarks.push("The second chart is the start, enlarged.");
  }
  return [title, ...views.map((view) => chart(view, options)), note(remarks.join(" "))];
}

function nodeDetail(node) {
  const isNode = node < data.nodeCount;
  const parts = [html("h2", {}, names[node] + (isNode ? "" : " (input)")), ...groupSentences(node)];
  if (isNode) parts.push(...neighbours("Driven by", node, "target", "source"));
  parts.push(...neighbours("Drives", node, "source", "target"));
  if (!data.series.length) return [...parts, note("This result was stored without its data.")];
  if (qualitySentence(node)) parts.push(html("h3", {}, "Is the model any good?"), html("p", { id: "quality" }, qualitySentence(node)));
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
