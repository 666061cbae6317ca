// Nodes that move alike, each group in a fold that opens to its members and its targets.

const MOST_GROUPS = 200, MOST_IN_GROUP = 150;
const groupRows = new Map(rowsOf(data.groups).map((row) => [row.node, row]));

function byGroup(rows) {
  const found = new Map();
  for (const row of rows) if (row.group) (found.get(row.group) ?? found.set(row.group, []).get(row.group)).push(row);
  return found;
}

const groupEdges = rowsOf(data.groupEdges);
const membersOf = byGroup(groupRows.values()), targetsOf = byGroup(groupEdges), groupFolds = new Map();

function nodeList(rows, node, value) {
  const items = rows.slice(0, MOST_IN_GROUP).map((row) => html("span", {}, nodeLink(row[node]), " ", html("small", { class: "note" }, number(row[value], 2))));
  return html("p", { class: "targets" }, items, rows.length > MOST_IN_GROUP ? `and ${count(rows.length - MOST_IN_GROUP)} more` : null);
}

function groupFold(group) {
  if (groupFolds.has(group)) return groupFolds.get(group);
  const members = membersOf.get(group), targets = targetsOf.get(group) ?? [], likely = targets.filter((row) => row.leads > 0.5).length;
  const first = members.slice(0, 3).map((row) => shortened(names[row.node], 24)).join(", ") + (members.length > 3 ? ", …" : "");
  const title = html("summary", {}, html("b", {}, group), `: ${count(members.length)} nodes (${first})${likely ? `, which lead ${count(likely)} more` : ""}`);
  const fold = html("details", { class: "group" }, title);
  fold.addEventListener("toggle", () => fold.replaceChildren(title,
    html("h3", {}, "Members, with their correlation to the group's course"), nodeList(members, "node", "correlation"),
    html("h3", {}, "Targets, with the probability that one member acts"), targets.length ? nodeList(targets, "target", "score") : note("None reaches 0.1.")));
  groupFolds.set(group, fold);
  byId("group-list").append(fold);
  return fold;
}

const groupLink = (group) => link(group, () => {
  byId("groups").open = groupFold(group).open = true;
  groupFold(group).scrollIntoView({ block: "center" });
});

// For the side panel.
function groupSentences(node) {
  const row = groupRows.get(node);
  if (!row) return [];
  if (!row.moves) return [html("p", { id: "still" }, "It never moves beyond its noise, so no edges were sought.")];
  const acting = groupEdges.filter((edge) => edge.target === node);
  return [
    ...(row.group ? [html("p", {}, "It moves like the others in ", groupLink(row.group), ".")] : []),
    ...acting.map((edge) => html("p", {}, "One of ", groupLink(edge.group), ` acts on it with probability ${number(edge.score, 2)}.`)),
  ];
}

function setUpGroups() {
  const weight = (group) => (targetsOf.get(group) ?? []).filter((row) => row.leads > 0.5).length;
  [...membersOf.keys()].sort((a, b) => weight(b) - weight(a)).slice(0, MOST_GROUPS).forEach(groupFold);
  if (membersOf.size > MOST_GROUPS) byId("groups").append(note(`These are ${MOST_GROUPS} of ${count(membersOf.size)} groups.`));
}
