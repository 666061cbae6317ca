// Places for the names of nodes, so that none covers another name or a node.

const measuring = document.createElement("canvas").getContext("2d");
const SIDES = [[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]];

// Each label has `text`, the node's `point` and the `side` that it prefers. The first ones choose first.
// Returns the attributes of each one's text element. One that finds no room is of the class "covered".
function placeLabels(labels, radius, font) {
  measuring.font = `${font}px ${getComputedStyle(document.body).fontFamily}`;
  const cell = 4 * font, taken = new Map(), height = 1.25 * font;
  function* cells([left, top, right, bottom]) {
    for (let x = Math.floor(left / cell); x <= right / cell; x++) for (let y = Math.floor(top / cell); y <= bottom / cell; y++) yield `${x} ${y}`;
  }
  const take = (box) => [...cells(box)].forEach((key) => taken.set(key, [...(taken.get(key) ?? []), box]));
  const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
  const isFree = (box) => ![...cells(box)].some((key) => taken.get(key)?.some((other) => overlap(box, other)));
  for (const { point: [x, y] } of labels) take([x - radius, y - radius, x + radius, y + radius]);

  return labels.map(({ text, point, side }) => {
    const width = measuring.measureText(text).width + 2;
    const places = [side, ...SIDES].map(([right, down]) => {
      const x = right * (radius + (down ? -1 : 3)), y = down * (radius + 1 + height / 2), left = point[0] + x + ((right - 1) * width) / 2;
      return { x, y, right, box: [left, point[1] + y - height / 2, left + width, point[1] + y + height / 2] };
    });
    const free = places.find(({ box }) => isFree(box)), { x, y, right } = free ?? places[0];
    if (free) take(free.box);
    return { x, y: y + 0.35 * font, "font-size": font, "text-anchor": ["end", "middle", "start"][right + 1], class: free ? "" : "covered" };
  });
}
