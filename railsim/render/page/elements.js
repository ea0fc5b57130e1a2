// Builds the page's elements. Strings only ever become text nodes, so no name is read as markup.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const amount = (value) => value.toLocaleString("en", { maximumFractionDigits: 1 });

const COLOURS = Object.fromEntries(
  ["paper", "ink", "faint-ink", "ballast", "rail", "white", "alarm", "warning", "plan"].map((name) => [
    name.replace("-ink", ""),
    getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim(),
  ]),
);

/** element("p.faint", "text", child): a tag with its classes and its children. */
function element(description, ...children) {
  const [tag, ...classes] = description.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  for (const child of children.flat()) if (child) made.append(child);
  return made;
}

function tableRow(tag, cells) {
  return element("tr", cells.map((cell) => element(tag, cell)));
}

function tableParts(headings, rows) {
  return [element("thead", tableRow("th", headings)), element("tbody", rows)];
}

function swatch(train) {
  const made = element("span.swatch");
  made.style.background = train.colour;
  return made;
}

/** Makes a row work like a button. */
function choice(row, choose) {
  row.classList.add("choice");
  row.tabIndex = 0;
  row.onclick = choose;
  row.onkeydown = (event) => event.key === "Enter" && choose();
  return row;
}

/** Shows `text` beside the pointer, or hides the tooltip if there is none. */
function showTooltip(text, pointer) {
  const tooltip = byId("tooltip");
  tooltip.hidden = !text;
  if (!text) return;
  tooltip.textContent = text;
  tooltip.style.left = "0";
  tooltip.style.left = `${Math.min(pointer.clientX + 12, innerWidth - tooltip.offsetWidth - 4)}px`;
  tooltip.style.top = `${Math.max(pointer.clientY - tooltip.offsetHeight - 8, 0)}px`;
}

/** Calls `follow` with each position of a pointer that is held down on `target`. */
function onDrag(target, follow) {
  target.onpointerdown = (event) => {
    if (event.button !== 0) return;
    target.setPointerCapture(event.pointerId);
    follow(event);
  };
  target.onpointermove = (event) => target.hasPointerCapture(event.pointerId) && follow(event);
}

/** The factor by which one turn of the wheel zooms. Some browsers count in lines, not pixels. */
const wheelZoom = (event) => Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : event.ctrlKey ? 0.01 : 0.002));
