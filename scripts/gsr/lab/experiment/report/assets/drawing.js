// What the map and the plots share. Text always enters the page as a text node, never as markup.
// Figures are styled by attributes alone, so that a saved one looks the same without the page.
"use strict";

const INK = "#1f2328", FAINT = "#59636e", GRID = "#e6eaef", BAD = "#cf222e";
const FONT = "Helvetica, Arial, sans-serif", FONT_SIZE = 12;

// Okabe and Ito's colours, which colour-blind readers can tell apart, and two darker ones.
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f5539",
  "#8a9a00"];

const byId = id => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const greatest = values => values.reduce((a, b) => Math.max(a, b), 0);
const rounded = value => String(Number(value.toPrecision(3)));
const seconds = time => `${time.toFixed(3)} s`;

function flowColor(index) {
  return PALETTE[index] ?? `hsl(${Math.round(index * 137.5) % 360}, 60%, 42%)`;
}

function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function html(tag, attributes = {}, ...children) {
  const element = setAttributes(document.createElement(tag), attributes);
  element.append(...children);
  return element;
}

function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  setAttributes(element, attributes).append(...children);
  return element;
}

function figure(width, height, label, ...children) {
  return svg("svg", {
    width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label,
    "font-family": FONT, "font-size": FONT_SIZE, fill: INK,
  }, svg("rect", {width, height, fill: "white"}), ...children);
}

const ruler = html("canvas").getContext("2d");
ruler.font = `${FONT_SIZE}px ${FONT}`;
const textWidth = text => ruler.measureText(text).width;

function shortened(text, width) {
  if (textWidth(text) <= width) return text;
  const letters = [...text].slice(0, 200);
  while (letters.length && textWidth(`${letters.join("")}…`) > width) letters.pop();
  return `${letters.join("")}…`;
}

// Entries {label, sample} flow into rows. A sample is drawn around y = 0, from x = 0 to 18.
function legend(entries, left, top, width) {
  const element = svg("g", {class: "legend"});
  let x = 0, y = 0;
  for (const {label, sample} of entries) {
    const text = shortened(label, width - 24), length = 24 + textWidth(text);
    if (x && x + length > width) [x, y] = [0, y + 18];
    element.append(svg("g", {transform: `translate(${left + x} ${top + y + 9})`}, sample,
      svg("text", {x: 23, y: 4}, text)));
    x += length + 16;
  }
  return {element, height: entries.length ? y + 18 : 0};
}

const lineSample = attributes => svg("path", {d: "M0 0H18", "stroke-width": 2.5, ...attributes});

function rateUnit(bps) {
  return [[1e9, "Gbit/s"], [1e6, "Mbit/s"], [1e3, "kbit/s"]].find(([scale]) => bps >= scale)
    ?? [1, "bit/s"];
}

function rateText(bps) {
  const [scale, unit] = rateUnit(bps);
  return `${rounded(bps / scale)} ${unit}`;
}

function saveSvg(element, name) {
  // XML has no way to write these characters.
  const text = new XMLSerializer().serializeToString(element)
    .replace(/[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/g, "\ufffd");
  const href = URL.createObjectURL(new Blob([text], {type: "image/svg+xml"}));
  html("a", {href, download: `${name}.svg`}).click();
}
