// The curve of an edge that is not linear, over the data.

const shapeOf = new Map(data.shapes.map((shape) => [pairKey(shape.source, shape.target), shape]));

function shapeChart(shape) {
  const source = names[shape.source], target = names[shape.target], joint = shape.traces.length > 1;
  const colours = joint ? [["#1f2937", "#a3aab5"], ["#117733", "#7cc294"]] : [["#1f2937", "#a3aab5"]];
  const dots = shape.traces.map((trace, i) => ({ x: Array.from(trace.dots[0]), y: Array.from(trace.dots[1]), colour: colours[i][1], dots: 1.6 }));
  const curves = shape.traces.map((trace, i) => ({ x: Array.from(trace.curve[0]), y: Array.from(trace.curve[1]), colour: colours[i][0], width: 2.2 }));
  const parts = [html("h3", {}, "Its shape"), chart([...dots, ...curves], { xLabel: shortened(source, 40), yLabel: `Added to ${shortened(target, 18)}` })];
  if (joint) parts.push(html("p", {}, shape.traces.flatMap((trace, i) => [swatch({ colour: colours[i][0] }), `${trace.label}\u2003`])));
  const where = data.experiments.length > 1 ? `, in ${data.experiments[shape.experiment]}` : "";
  const scale = data.rescaled ? " Both are as modelled: after any log is taken, and any baseline taken out." : "";
  return [...parts, note(`What ${source} adds to ${target} at each step${where}. A dot is that effect at one sample, plus what the model leaves unexplained.${scale}`)];
}
