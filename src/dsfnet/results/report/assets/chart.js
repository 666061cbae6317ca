// A small line chart.

// Blue, orange and pink stand for signs, so experiments have none of them.
const PALETTE = ["#117733", "#6a3d9a", "#b8960c", "#1f2937", "#44aa99", "#7f4f24", "#8bb800"];

// Replicates of one condition share a colour.
function lineStyle(experiment) {
  const condition = data.conditionOf[experiment], dashes = ["none", "6 3", "2 3"];
  if (data.conditions.length && condition < 0) return { colour: "#aab0ba", dash: "none" };
  const index = condition < 0 ? experiment : condition;
  return { colour: PALETTE[index % PALETTE.length], dash: dashes[Math.floor(index / PALETTE.length) % dashes.length] };
}

function swatch({ colour, dash = "none" }) {
  const line = svg("path", { d: "M0 5H18", stroke: colour, "stroke-width": 2.5, "stroke-dasharray": dash });
  return svg("svg", { width: 22, height: 10 }, line);
}

// An axis that covers `values`, from pixel `from` to pixel `to`.
function axis(values, from, to, logarithmic) {
  const scaled = logarithmic ? Math.log10 : (value) => value;
  let low = Infinity, high = -Infinity;
  for (const value of values.map(scaled).filter(Number.isFinite)) {
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  if (low > high) [low, high] = [0, 1];
  if (high - low <= 1e-12 * Math.abs(high)) [low, high] = [low - (Math.abs(low) || 1) / 2, high + (Math.abs(high) || 1) / 2];
  if (logarithmic) [low, high] = [Math.floor(low), Math.max(Math.floor(low) + 1, high)];
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  let step = power * [1, 2, 5, 10].find((factor) => power * factor >= rough * 0.999);
  if (logarithmic) step = Math.ceil(step);
  const ticks = [];
  for (let k = Math.ceil(low / step - 1e-9); k <= high / step + 1e-9; k++) ticks.push(logarithmic ? 10 ** (k * step) : k * step);
  return { ticks, at: (value) => from + ((scaled(value) - low) / (high - low)) * (to - from) };
}

// Each line has x, y, a colour and perhaps a dash, or `dots`, their radius. NaN breaks a line.
function chart(lines, { xLabel, yLabel, height = 220, logarithmic = false, xInclude = [], yInclude = [] }) {
  const width = 396, left = yLabel ? 62 : 50, right = width - 14, top = 8, bottom = height - 34;
  const x = axis(lines.flatMap((line) => line.x).concat(xInclude), left, right, logarithmic);
  const y = axis(lines.flatMap((line) => line.y).concat(yInclude), bottom, top, logarithmic);
  const text = (attributes, content) => svg("text", { "text-anchor": "middle", ...attributes }, content);
  const root = svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${yLabel ?? "Value"} against ${xLabel}` });
  for (const tick of y.ticks) {
    root.append(
      svg("path", { d: `M${left} ${y.at(tick)}H${right}`, stroke: tick === 0 ? "#aab0ba" : "#eceef1" }),
      text({ x: left - 5, y: y.at(tick) + 4, "text-anchor": "end" }, number(tick, 10)));
  }
  for (const tick of x.ticks) {
    root.append(svg("path", { d: `M${x.at(tick)} ${bottom}v4`, stroke: "#aab0ba" }), text({ x: x.at(tick), y: bottom + 16 }, number(tick, 10)));
  }
  root.append(svg("path", { d: `M${left} ${top}V${bottom}H${right}`, stroke: "#aab0ba", fill: "none" }));
  root.append(text({ x: (left + right) / 2, y: height - 3 }, xLabel));
  if (yLabel) root.append(text({ transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)` }, yLabel));
  for (const line of lines) {
    let path = "", joined = false;
    line.x.forEach((value, i) => {
      const across = x.at(value), down = y.at(line.y[i]), known = Number.isFinite(across + down);
      if (known) path += `${joined && !line.dots ? "L" : "M"}${across.toFixed(1)} ${down.toFixed(1)}h0`;
      joined = known;
    });
    root.append(svg("path", {
      class: "trace", d: path, fill: "none", stroke: line.colour, "stroke-dasharray": line.dash ?? "none",
      "stroke-width": line.dots ? 2 * line.dots : line.width ?? 1.8, "stroke-linecap": "round", "stroke-linejoin": "round",
    }));
  }
  return root;
}
