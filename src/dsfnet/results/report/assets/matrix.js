// The matrix of all scores, with a row per target and a column per source.

function matrixImage() {
  const { rows, columns, block, shade } = data.matrix;
  const image = new ImageData(columns, rows), darkest = [8, 81, 156];
  for (let cell = 0; cell < shade.length; cell++) {
    const diagonal = block === 1 && cell % columns === Math.floor(cell / columns);
    for (let c = 0; c < 3; c++) image.data[4 * cell + c] = diagonal ? 228 : 255 - ((255 - darkest[c]) * shade[cell]) / 255;
    image.data[4 * cell + 3] = 255;
  }
  const canvas = html("canvas", { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function setUpMatrix() {
  const { rows, columns, block } = data.matrix;
  const canvas = byId("matrix"), context = canvas.getContext("2d");
  const room = canvas.parentElement.clientWidth - 90;
  const size = Math.max(1, Math.min(40, Math.floor(Math.max(room, 300) / columns))); // of a cell
  const fontSize = Math.max(8, Math.min(12, size)), font = `${fontSize}px system-ui, sans-serif`;
  const every = size >= 9 ? 1 : Math.ceil(14 / size); // small cells leave room for only some names
  const labels = names.map((name) => shortened(name, 16));
  context.font = font;
  const margin = 26 + Math.ceil(labels.reduce((most, label) => Math.max(most, context.measureText(label).width), 0));
  const width = margin + columns * size + 1, height = margin + rows * size + 1, ratio = window.devicePixelRatio;
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  Object.assign(canvas.style, { width: `${width}px`, maxWidth: "100%" });
  context.scale(ratio, ratio);
  context.imageSmoothingEnabled = false;
  context.drawImage(matrixImage(), margin, margin, columns * size, rows * size);
  context.strokeStyle = "#c9ced6";
  context.strokeRect(margin - 0.5, margin - 0.5, columns * size + 1, rows * size + 1);

  function write(text, x, y, align, turned) {
    context.save();
    context.translate(x, y);
    if (turned) context.rotate(-Math.PI / 2);
    context.textAlign = align;
    context.fillText(text, 0, 0);
    context.restore();
  }
  Object.assign(context, { font, fillStyle: "#1f2937", textBaseline: "middle" });
  for (let i = 0; i < columns; i += every) {
    write(labels[i * block], margin + (i + 0.5) * size, margin - 5, "left", true);
    if (i < rows) write(labels[i * block], margin - 5, margin + (i + 0.5) * size, "right", false);
  }
  Object.assign(context, { font: "600 12px system-ui, sans-serif", fillStyle: "#5b6472" });
  write("Source", margin + (columns * size) / 2, 8, "center", false);
  write("Target", 8, margin + (rows * size) / 2, "center", true);

  // The best listed edge under the pointer, or else only the pair.
  function under(event) {
    const scale = width / canvas.clientWidth;
    const [source, target] = [event.offsetX, event.offsetY].map((at) => block * Math.floor((at * scale - margin) / size));
    if (source < 0 || target < 0 || source >= names.length || target >= data.nodeCount) return null;
    const inBlock = (edge) => edge.source >= source && edge.source < source + block && edge.target >= target && edge.target < target + block;
    return (block === 1 ? edgeByPair.get(pairKey(source, target)) : edges.find(inBlock)) ?? { source, target };
  }
  canvas.addEventListener("pointermove", (event) => {
    const edge = under(event);
    if (!edge) byId("cell").textContent = "";
    else if (edge.source === edge.target) byId("cell").textContent = names[edge.source];
    else byId("cell").textContent = `${arrowText(edge)}: ${edge.rank ? scoreText(edge.score) : "ranked low, see edges.tsv"}`;
  });
  canvas.addEventListener("click", (event) => {
    const edge = under(event);
    if (edge?.rank) pickEdge(edge);
    else if (edge) pickNode(edge.target);
  });
}
