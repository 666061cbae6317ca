// The sortable, searchable table of edges, one page at a time.

const PAGE_ROWS = 15;

function setUpTable() {
  const collator = new Intl.Collator("en", { numeric: true });
  const alphabetical = [];
  names.map((_, i) => i).sort((a, b) => collator.compare(names[a], names[b])).forEach((node, place) => (alphabetical[node] = place));
  const lowerNames = names.map((name) => name.toLowerCase());
  const yesNo = (value) => (Number.isNaN(value) ? "" : value ? "yes" : "no");
  // `key` sorts, and the first click sorts in `direction`.
  const columns = [
    { title: "Rank", text: (e) => count(e.rank), key: (e) => e.rank, direction: 1 },
    { title: "Source", text: (e) => names[e.source], key: (e) => alphabetical[e.source], direction: 1 },
    { title: "Target", text: (e) => names[e.target], key: (e) => alphabetical[e.target], direction: 1 },
    { title: scoreTitle, text: (e) => scoreText(e.score), key: (e) => e.score },
    { title: "Selected", text: (e) => yesNo(e.selected), key: (e) => e.selected },
    { title: "Evidence", hint: "Ranks edges of equal score", text: (e) => number(e.evidence), key: (e) => e.evidence },
    { title: "Effect", text: (e) => effectWord(e.sign), key: (e) => e.sign },
    { title: "Delay", hint: "The lag of the strongest direct response", text: (e) => duration(e.delay), key: (e) => e.delay },
  ];
  if (data.experiments.length > 1) {
    columns.push({ title: "Differs", hint: "Whether the edge differs between experiments", text: (e) => yesNo(e.differs), key: (e) => e.differs });
  }
  if (data.conditions.length) {
    columns.push({ title: "Change", hint: "Between conditions", text: (e) => differenceOf(e)?.change ?? "", key: (e) => differenceOf(e)?.changed ?? NaN });
  }
  if (data.curve) columns.push({ title: "Truth", text: verdict, key: (e) => ["", "correct", "missed", "wrong"].indexOf(verdict(e)) });
  let sorted = columns[0], direction = 1, first = 0, rows = [];

  const headers = columns.map((column) => html("th", { title: column.hint ?? "" }, html("button", {
    type: "button",
    onclick: () => {
      direction = column === sorted ? -direction : column.direction ?? -1;
      sorted = column;
      list();
    },
  }, column.title)));
  byId("edges").tHead.append(html("tr", {}, headers));

  function searchTest() {
    const query = byId("search").value.trim().toLowerCase();
    const matching = (text) => lowerNames.map((name) => name.includes(text.trim()));
    const anywhere = matching(query), ends = query.split(/->|→|>/);
    if (ends.length !== 2 || anywhere.includes(true)) return (edge) => anywhere[edge.source] || anywhere[edge.target];
    const [sources, targets] = ends.map(matching);
    return (edge) => sources[edge.source] && targets[edge.target];
  }

  function list() {
    const filter = byId("filter").value;
    const wanted = { all: () => true, shown: isShown }[filter] ?? ((edge) => verdict(edge) === filter);
    rows = edges.filter(searchTest()).filter(wanted);
    rows.sort((a, b) => {
      const x = sorted.key(a), y = sorted.key(b);
      return Number.isNaN(x) - Number.isNaN(y) || direction * (x - y) || a.rank - b.rank; // blanks go last
    });
    headers.forEach((header, i) => header.setAttribute("aria-sort", columns[i] !== sorted ? "none" : direction > 0 ? "ascending" : "descending"));
    turnTo(0);
  }

  function turnTo(row) {
    first = row;
    const last = Math.min(rows.length, first + PAGE_ROWS);
    byId("edges").tBodies[0].replaceChildren(...rows.slice(first, last).map((edge) => html("tr", {
      class: isShown(edge) ? "" : "below",
      tabindex: 0,
      onclick: () => pickEdge(edge),
      onkeydown: (event) => event.key === "Enter" && pickEdge(edge),
    }, columns.map((column) => html("td", { title: column.text(edge) }, column.text(edge))))));
    const rest = edges.length < data.candidates ? ` This page holds the best ${count(edges.length)} of the ${count(data.candidates)} candidates in edges.tsv.` : "";
    byId("page").textContent = (rows.length ? `${count(first + 1)} to ${count(last)} of ${count(rows.length)}.` : "No edge matches.") + rest;
    byId("previous").disabled = first === 0;
    byId("next").disabled = last === rows.length;
    markPicked();
  }

  function markPicked() {
    [...byId("edges").tBodies[0].rows].forEach((row, i) => row.classList.toggle("picked", rows[first + i] === state.edge));
  }

  byId("search").addEventListener("input", list);
  byId("filter").addEventListener("change", list);
  byId("previous").addEventListener("click", () => turnTo(first - PAGE_ROWS));
  byId("next").addEventListener("click", () => turnTo(first + PAGE_ROWS));
  whenChanged(["threshold"], list);
  whenChanged(["edge"], markPicked);
  list();
}
