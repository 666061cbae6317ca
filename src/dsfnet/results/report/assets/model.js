// The embedded results, and what the reader has chosen to look at.

const ARRAYS = { f8: Float64Array, f4: Float32Array, i4: Int32Array, u2: Uint16Array, u1: Uint8Array, i1: Int8Array };

function unpack(_, value) {
  if (!value || !value.$type) return value;
  const text = atob(value.base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new ARRAYS[value.$type](bytes.buffer);
}

const data = JSON.parse(document.getElementById("data").textContent, unpack);
const names = data.signals;
const scoreTitle = data.scoreWord[0].toUpperCase() + data.scoreWord.slice(1);
const timeLabel = data.timeUnit ? `Time (${data.timeUnit})` : "Time";

const pairKey = (source, target) => target * names.length + source;
const edges = Array.from(data.edges.source, (_, row) =>
  Object.fromEntries(Object.entries(data.edges).map(([key, column]) => [key, column[row]])));

// A table of the payload as a list of rows.
function rowsOf(table) {
  const columns = Object.entries(table), cell = (column, row) => (column.names ? column.names[column.index[row]] : column[row]);
  return Array.from(columns[0][1].index ?? columns[0][1], (_, row) => Object.fromEntries(columns.map(([key, column]) => [key, cell(column, row)])));
}

const byPair = (rows) => new Map(rows.map((row) => [pairKey(row.source, row.target), row]));
const edgeByPair = byPair(edges);
const differences = byPair(rowsOf(data.differences)), explanations = byPair(rowsOf(data.explanations));
const validation = rowsOf(data.validation);
const differenceOf = (edge) => differences.get(pairKey(edge.source, edge.target));

const state = {
  threshold: null, // null stands for the method's own selection
  edge: null,
  node: null,
  highlight: false, // whether the picture dims all but the picked edge or node
  markTruth: data.curve !== null,
  response: "step",
  onlyChanged: false,
  centre: null, // the node that is shown with only its neighbours
};
const listeners = [];

function whenChanged(keys, listener) {
  listeners.push({ keys, listener });
}

function update(changes) {
  Object.assign(state, changes);
  for (const { keys, listener } of listeners) if (keys.some((key) => key in changes)) listener();
}

const pickEdge = (edge) => update({ edge, node: null, highlight: true });
const pickNode = (node) => update({ edge: null, node, highlight: true, ...(state.centre === null ? {} : { centre: node }) });
const isShown = (edge) => (state.threshold === null ? edge.selected === 1 : edge.score >= state.threshold);

function verdict(edge) {
  if (edge.truth < 0) return "";
  if (isShown(edge)) return edge.truth ? "correct" : "wrong";
  return edge.truth ? "missed" : "";
}

function effectWord(sign) {
  return sign > 0 ? "raises" : sign < 0 ? "lowers" : sign === 0 ? "mixed" : "";
}
