// The picture of the network. It is laid out in pixels, so lines and labels keep their size under zoom.

const MOST_DRAWN = 3000;
const EDGE_STYLES = {
  raises: { colour: "#0072b2", label: "raises" },
  lowers: { colour: "#d55e00", label: "lowers", bar: true },
  mixed: { colour: "#cc79a7", label: "goes both ways" },
  unselected: { colour: "#9aa1ac", label: "not selected" },
  candidate: { colour: "#b4bac4", label: "best candidates, none selected", dash: "4 3" },
  unsigned: { colour: "#4b5563", label: "sign unknown" },
  headless: { colour: "#4b5563", label: "linked, direction unknown", headless: true },
  correct: { colour: "#009e73", label: "correct" },
  wrong: { colour: "#d55e00", label: "wrong" },
  missed: { colour: "#9aa1ac", label: "missed", dash: "3 3" },
  unscored: { colour: "#4b5563", label: "from an input" },
};

const CHANGED = { fill: "none", stroke: "#f5d327", "stroke-width": 9, "stroke-linecap": "round", opacity: 0.65 };

const placed = [...names.keys()].filter((node) => !Number.isNaN(data.points[2 * node])); // few, in a huge network
const isFaint = (edge) => state.threshold === null && edge.rank <= data.faint;

function edgeKind(edge) {
  if (isFaint(edge)) return "candidate";
  if (state.markTruth) return verdict(edge) || "unscored";
  if (edge.headless) return "headless";
  return edge.selected ? effectWord(edge.sign) || "unsigned" : "unselected";
}

// A curve from rim to rim. The bend keeps A to B apart from B to A.
function edgeShape([x0, y0], [x1, y1], radius, bend, style, bar) {
  const cx = (x0 + x1) / 2 - bend * (y1 - y0), cy = (y0 + y1) / 2 + bend * (x1 - x0);
  const length = Math.hypot(x1 - cx, y1 - cy) || 1, dx = (x1 - cx) / length, dy = (y1 - cy) / length;
  const size = Math.max(4, Math.min(10, radius)), width = Math.max(0.8, size / 5);
  const at = (back, side) => `${x1 - (radius + 2 + back) * dx - side * dy} ${y1 - (radius + 2 + back) * dy + side * dx}`;
  const d = `M${x0} ${y0}Q${cx} ${cy} ${at(style.headless ? -2 : bar ? 1 : size / 2, 0)}`;
  const head = bar
    ? `M${at(0, 0.6 * size)}L${at(0, -0.6 * size)}L${at(1.3 * width, -0.6 * size)}L${at(1.3 * width, 0.6 * size)}Z`
    : `M${at(0, 0)}L${at(size, 0.45 * size)}L${at(size, -0.45 * size)}Z`;
  return [
    svg("path", { class: "reach", d }),
    svg("path", { class: "line", d, fill: "none", stroke: style.colour, "stroke-width": width, "stroke-dasharray": style.dash ?? "none" }),
    svg("path", { d: style.headless ? "" : head, fill: style.colour }),
  ];
}

// The edges to draw, and for each node that is drawn its point and the side for its name.
function picture() {
  const wanted = (edge) => (!state.onlyChanged || differenceOf(edge)?.changed) && [null, edge.source, edge.target].includes(state.centre);
  const missed = state.markTruth ? edges.filter((edge) => verdict(edge) === "missed" && wanted(edge)).slice(0, MOST_DRAWN) : [];
  const shown = [...missed, ...edges.filter((edge) => (isShown(edge) || isFaint(edge)) && wanted(edge)).slice(0, MOST_DRAWN).reverse()];
  if (state.centre === null) {
    const pair = (values, node) => [values[2 * node], values[2 * node + 1]];
    const nodes = new Map(placed.map((node) => [node, { at: pair(data.points, node), side: pair(data.sides, node) }]));
    return { shown: shown.filter((edge) => nodes.has(edge.source) && nodes.has(edge.target)), nodes };
  }
  // Sources go on an arc to the left, and targets on one to the right.
  const sources = new Set(shown.map((edge) => edge.source)), targets = new Set(shown.map((edge) => edge.target).filter((node) => !sources.has(node)));
  const arcs = [sources, targets].map((ends) => [...ends].filter((node) => node !== state.centre).reverse());
  const reach = Math.max(1, 0.2 * Math.max(...arcs.map((arc) => arc.length)));
  const nodes = new Map([[state.centre, { at: [reach, 0.9 * reach], side: [0, 1] }]]);
  arcs.forEach((arc, right) => arc.forEach((node, k) => {
    const down = 0.9 * ((2 * k + 1) / arc.length - 1), across = 2 * right - 1;
    nodes.set(node, { at: [reach * (1 + across * Math.sqrt(1 - down ** 2)), reach * (0.9 + down)], side: [across, 0] });
  }));
  return { shown, nodes, extent: [2 * reach, 1.8 * reach] };
}

function setUpGraph() {
  const root = byId("graph"), scene = svg("g", {});
  root.append(scene);
  const whole = [0, 1].map((side) => data.points.reduce((most, value, i) => (i % 2 === side && value > most ? value : most), 0));
  const view = { unit: 1, x: 0, y: 0 }; // pixels per edge length, and where the origin is
  let content, drawnEdges = new Map(), drawnNodes = new Map();
  const place = (node) => content.nodes.get(node).at.map((value) => value * view.unit);
  const pan = () => scene.setAttribute("transform", `translate(${view.x} ${view.y})`);
  const radius = () => Math.max(2.5, Math.min(13, 0.12 * view.unit));

  function draw() {
    drawnEdges = new Map(content.shown.map((edge) => {
      const kind = edgeKind(edge), shape = edgeShape(place(edge.source), place(edge.target), radius(), edge.headless ? 0 : 0.12, { ...EDGE_STYLES[kind], headless: edge.headless }, edge.sign < 0);
      if (differenceOf(edge)?.changed) shape.unshift(svg("path", { class: "changed", d: shape[0].getAttribute("d"), ...CHANGED }));
      const title = svg("title", {}, `${arrowText(edge)}: ${scoreText(edge.score)}`);
      return [edge, svg("g", { class: kind === "candidate" ? kind : `edge ${kind}`, onclick: () => pickEdge(edge) }, shape, title)];
    }));
    drawnNodes = new Map([...content.nodes.keys()].map((node) => {
      const side = 0.9 * radius();
      const mark = node < data.nodeCount ? svg("circle", { r: radius() }) : svg("rect", { x: -side, y: -side, width: 2 * side, height: 2 * side });
      const label = svg("text", {}, shortened(names[node], 24));
      return [node, svg("g", { class: "node", transform: `translate(${place(node)})`, onclick: () => pickNode(node) }, mark, label, svg("title", {}, names[node]))];
    }));
    scene.replaceChildren(svg("g", {}, [...drawnEdges.values()]), svg("g", {}, [...drawnNodes.values()]));
    pan();
    highlight();
  }

  // Where there is not room for all names, the highlighted nodes come first, and then the busiest.
  function label(near) {
    const degree = new Map();
    for (const edge of content.shown) for (const node of [edge.source, edge.target]) degree.set(node, (degree.get(node) ?? 0) + 1);
    const order = [...drawnNodes.keys()].sort((a, b) => near.has(b) - near.has(a) || (degree.get(b) ?? 0) - (degree.get(a) ?? 0));
    const texts = order.map((node) => drawnNodes.get(node).querySelector("text"));
    const labels = order.map((node, k) => ({ text: texts[k].textContent, point: place(node), side: content.nodes.get(node).side }));
    const places = placeLabels(labels, radius(), Math.max(10, Math.min(14, view.unit / 4.5)));
    places.forEach((attributes, k) => fill(texts[k], attributes, []));
    drawLegend(new Set(content.shown.map(edgeKind)), places.some((attributes) => attributes.class));
  }

  function drawLegend(kinds, crowded) {
    const entry = (mark, label) => html("span", {}, svg("svg", { width: 30, height: 14 }, mark), label);
    byId("legend").replaceChildren(...Object.entries(EDGE_STYLES).filter(([kind]) => kinds.has(kind))
      .map(([, style]) => entry(edgeShape([0, 7], [39, 7], 8, 0, style, style.bar).slice(1), style.label)));
    if (root.querySelector(".changed")) byId("legend").append(entry(svg("path", { d: "M6 7H24", ...CHANGED }), "changed between conditions"));
    if (names.length > data.nodeCount) {
      byId("legend").append(entry(svg("rect", { x: 17, y: 1, width: 12, height: 12, fill: "#f0e442", stroke: "#1f2937" }), "input"));
    }
    if (state.markTruth) byId("legend").append(html("span", {}, "A bar in place of an arrow: lowers."));
    if (placed.length < names.length && state.centre === null) byId("legend").append(html("span", {}, `Only the ${count(placed.length)} nodes on the best edges are drawn.`));
    if (crowded) byId("legend").append(html("span", {}, "Zoom in to see all names."));
  }

  function highlight() {
    const near = new Set([state.node]);
    for (const [edge, element] of drawnEdges) {
      const touches = state.highlight && (edge === state.edge || edge.source === state.node || edge.target === state.node);
      element.classList.toggle("near", touches);
      element.classList.toggle("picked", edge === state.edge);
      if (touches) near.add(edge.source).add(edge.target);
    }
    if (state.edge && state.highlight) near.add(state.edge.source).add(state.edge.target);
    drawnNodes.forEach((element, node) => {
      element.classList.toggle("near", near.has(node));
      element.classList.toggle("picked", node === state.node);
    });
    root.classList.toggle("focused", state.highlight);
    label(near);
  }

  function fit() {
    content = picture();
    const extent = content.extent ?? whole, width = root.clientWidth, longest = names.reduce((most, name) => Math.max(most, name.length), 0);
    const margin = Math.min(width / 3, 70 + 12 * Math.min(24, longest)); // room for the names
    view.unit = Math.max(1e-3, Math.min(170, (width - margin) / (extent[0] || 1), (content.nodes.size > 30 ? 680 : 460) / (extent[1] || 1)));
    const height = Math.max(260, extent[1] * view.unit + 90);
    root.style.height = `${height}px`;
    view.x = (width - extent[0] * view.unit) / 2;
    view.y = (height - extent[1] * view.unit) / 2;
    draw();
  }

  function zoom(factor, x = root.clientWidth / 2, y = root.clientHeight / 2) {
    Object.assign(view, { unit: view.unit * factor, x: x - (x - view.x) * factor, y: y - (y - view.y) * factor });
    draw();
  }

  let dragged = 0;
  root.addEventListener("pointerdown", () => (dragged = 0));
  root.addEventListener("pointermove", (event) => {
    if (event.buttons !== 1) return;
    dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
    view.x += event.movementX;
    view.y += event.movementY;
    pan();
  });
  root.addEventListener("click", (event) => {
    if (dragged > 4) event.stopPropagation(); // the end of a drag picks nothing
    else if (event.target === root) update({ highlight: false });
  }, true);
  root.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const box = root.getBoundingClientRect();
    zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, event.clientX - box.left, event.clientY - box.top);
  }, { passive: false });
  byId("zoom-in").addEventListener("click", () => {
    const node = state.highlight ? state.node ?? state.edge.target : null;
    if (!content.nodes.has(node)) zoom(1.6);
    else zoom(1.6, view.x + place(node)[0], view.y + place(node)[1]);
  });
  byId("zoom-out").addEventListener("click", () => zoom(1 / 1.6));
  byId("zoom-fit").addEventListener("click", fit);
  window.addEventListener("resize", fit);
  byId("only-changed")?.addEventListener("change", (event) => update({ onlyChanged: event.target.checked }));
  byId("only-neighbours").addEventListener("change", (event) => {
    const node = state.node ?? state.edge.target;
    update(event.target.checked ? { centre: node, node, edge: null } : { centre: null });
  });
  whenChanged(["centre"], fit);
  whenChanged(["threshold", "markTruth", "onlyChanged"], () => {
    if (state.centre !== null) return fit();
    content = picture();
    draw();
  });
  whenChanged(["edge", "node", "highlight"], highlight);
  fit();
}
