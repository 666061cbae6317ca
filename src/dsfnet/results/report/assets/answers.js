// What changed, how good the model is, why an edge is absent, and what to measure next.

function errorChange(improvement) {
  return `${Math.floor(100 * Math.abs(improvement)) || "under 1"}% ${improvement < 0 ? "more" : "less"}`;
}

function qualitySentence(node) {
  const row = validation[node];
  if (!row || Number.isNaN(row.improvement)) return null;
  if (!row.sources) return "No source was selected, so the model knows no more of it than its own past.";
  const rival = row.error_last_value < row.error_own_past ? "repeating its last value" : "its own past alone";
  return `On held-out samples, its sources predict it with ${errorChange(row.improvement)} squared error than ${rival}.`;
}

function absenceSentence(edge) {
  const row = explanations.get(pairKey(edge.source, edge.target)), { reasons, alternative, bound } = data.sentences;
  if (!row) return null;
  const sentences = [reasons[row.reason]];
  if (row.through && row.reason === "cannot tell") sentences.push(alternative);
  if (!Number.isNaN(row.largest_gain)) sentences.push(bound);
  const words = { source: names[edge.source], target: names[edge.target], through: row.through, gain: number(row.largest_gain, 2) };
  return sentences.join(" ").replace(/\{(\w+)\}/g, (_, key) => words[key]);
}

function changeSentence(edge) {
  const row = differenceOf(edge);
  if (!row) return null;
  if (Number.isNaN(row.q_value)) return "The conditions cannot be compared on this edge.";
  const gains = data.conditions.map((name) => `${number(row[`gain_${name}`], 2) || "unknown"} in ${name}`).join(", ");
  const finding = row.changed ? `This edge is ${row.change} in ${row.changed_in}` : "There is no clear change between conditions";
  return `${finding} (q ${chanceText(row.q_value)}). Its gain is ${gains}.`;
}

const chanceText = (value) => (value < 1e-6 ? "< 0.000001" : `= ${number(value, 2)}`);

// `columns` maps each title to the text of a row.
function listInto(id, rows, columns, pick) {
  const most = 500, body = rows.slice(0, most).map((row) => html("tr", {
    class: row.changed ? "changed" : "", tabindex: 0, onclick: () => pick(row), onkeydown: (event) => event.key === "Enter" && pick(row),
  }, columns.map(([, text]) => html("td", { title: text(row) }, text(row)))));
  const table = html("table", {}, html("thead", {}, html("tr", {}, columns.map(([title]) => html("th", {}, title)))), html("tbody", {}, body));
  const rest = rows.length > most ? [note(`These are the first ${most} of ${count(rows.length)}.`)] : [];
  byId(id)?.querySelector(".scroll").replaceChildren(rows.length ? table : note("There is no selected edge."), ...rest);
}

function setUpAnswers() {
  const node = ["Node", (row) => names[row.node]], toNode = (row) => pickNode(row.node);
  listInto("differences", [...differences.values()], [
    ["Edge", arrowText],
    ["Change", (row) => row.change + (row.changed && data.conditions.length > 2 ? ` in ${row.changed_in}` : "")],
    ...data.conditions.map((name) => [name, (row) => number(row[`gain_${name}`], 2)]),
    ["q", (row) => number(row.q_value, 2)],
  ], (row) => pickEdge(edgeByPair.get(pairKey(row.source, row.target))));
  listInto("validation", validation.filter((row) => row.sources && !Number.isNaN(row.improvement)).sort((a, b) => b.improvement - a.improvement), [
    node,
    ["Squared error", (row) => errorChange(row.improvement)],
    ["With its sources", (row) => number(row.error)],
    ["Own past alone", (row) => number(row.error_own_past)],
    ["Last value", (row) => number(row.error_last_value)],
  ], toNode);
  listInto("next-experiments", rowsOf(data.next), [
    ["Perturb", node[1]],
    ["Priority", (row) => number(row.priority, 2)],
    ["Would decide whether it drives", (row) => row.targets_in_doubt || "no edge in real doubt"],
  ], toNode);
}
