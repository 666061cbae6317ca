// The threshold, what depends on it alone, and the start of the page.

function setUpThreshold() {
  const slider = byId("threshold");
  // Where scores have no fixed scale, the slider moves through the ranking.
  const ranks = Math.max(2, Math.min(edges.length, MOST_DRAWN));
  const thresholdAt = (position) => data.fixedScale
    ? position / 100
    : edges[Math.min(edges.length, Math.round(ranks ** (1 - position / 100))) - 1].score;

  function selectionPosition() {
    if (!data.fixedScale) return 100 * (1 - Math.log(Math.max(1, data.selectedCount)) / Math.log(ranks));
    const above = edges.reduce((least, edge) => (edge.selected ? Math.min(least, edge.score) : least), 1);
    const below = edges.find((edge) => !edge.selected)?.score ?? 0;
    return 100 * Math.min(above, Math.max(below, 0.5));
  }

  slider.addEventListener("input", () => update({ threshold: thresholdAt(slider.valueAsNumber) }));
  byId("reset").addEventListener("click", () => update({ threshold: null }));
  whenChanged(["threshold"], () => {
    const bySelection = state.threshold === null;
    const shown = bySelection ? data.selectedCount : edges.filter(isShown).length;
    const lastInOrder = edges.findLast((edge, row) => edge.rank === row + 1);
    const more = !bySelection && edges.length < data.candidates && isShown(lastInOrder) ? " or more" : "";
    const rule = bySelection ? "as selected" : `with at least this ${data.scoreWord}`;
    const cut = shown > MOST_DRAWN ? ` (the best ${count(MOST_DRAWN)} are drawn)` : "";
    byId("shown").textContent = `${count(shown)}${more} ${shown === 1 ? "edge" : "edges"} ${rule}${cut}`;
    byId("reset").disabled = bySelection;
    if (bySelection) slider.value = selectionPosition();
    const level = state.threshold ?? (edges.length ? thresholdAt(slider.valueAsNumber) : NaN);
    byId("level").textContent = data.fixedScale ? level.toFixed(2) : number(level);
  });
  slider.disabled = !edges.length;
}

function setUpTruth() {
  const { recall, precision, trueCount, chance } = data.curve;
  const steps = { x: recall.flatMap((value, i) => [recall[i - 1] ?? 0, value]), y: precision.flatMap((value) => [value, value]), colour: "#0072b2" };
  const guessing = { x: [0, 1], y: [chance, chance], colour: "#9aa1ac", dash: "4 4", width: 1 };
  whenChanged(["threshold"], () => {
    const [correct, wrong] = ["correct", "wrong"].map((kind) => edges.filter((edge) => verdict(edge) === kind).length);
    const here = { x: [correct / trueCount], y: [correct / (correct + wrong)], colour: "#d55e00", dots: 5 };
    byId("curve").replaceChildren(chart([guessing, steps, here], { xLabel: "Recall", yLabel: "Precision", height: 250, xInclude: [0, 1], yInclude: [0, 1] }));
    byId("tally").textContent = `In the picture: ${count(correct)} correct, ${count(wrong)} wrong, ${count(trueCount - correct)} missed.`;
  });
  byId("mark-truth").addEventListener("change", (event) => update({ markTruth: event.target.checked }));
}

// On a phone, the page is the verdict, the picture and a list of headings.
if (matchMedia("(max-width: 700px)").matches) for (const part of document.querySelectorAll(".fold")) part.open = false;

setUpThreshold();
setUpAnswers();
setUpGroups();
setUpDetail();
if (data.curve) setUpTruth();
update({ threshold: null, ...(edges.length ? { edge: edges[0] } : { node: 0 }) });
setUpGraph();
setUpTable();
setUpMatrix();
