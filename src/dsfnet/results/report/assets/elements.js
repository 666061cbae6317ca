// Elements and text. Users' names enter the page only as text nodes.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else element.setAttribute(key, value);
  }
  element.append(...children.flat().filter((child) => child !== null));
  return element;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const note = (text) => html("p", { class: "note" }, text);
const link = (text, onclick) => html("button", { type: "button", class: "link", onclick }, text);

const count = (value) => value.toLocaleString("en");
const shortened = (name, most) => (name.length > most ? [...name].slice(0, most - 1).join("") + "…" : name);
const arrowText = (edge) => `${names[edge.source]} → ${names[edge.target]}`;
const duration = (value) => (Number.isNaN(value) ? "" : `${number(value)} ${data.timeUnit}`.trim());

function number(value, digits = 3) {
  if (Number.isNaN(value)) return "";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return (size && (size < 1e-3 || size >= 1e7) ? rounded.toExponential() : String(rounded)).replace(/^-/, "−");
}

const scoreText = (score) => (data.fixedScale ? score.toFixed(3) : number(score));
