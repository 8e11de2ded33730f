// Building and updating elements. Text only ever becomes a text node, so it cannot become markup.

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);

const isGiven = (value) => value !== false && value !== null && value !== undefined && value !== "";

const nodesOf = (children) =>
  children
    .flat(Infinity)
    .filter(isGiven)
    .map((child) => (child instanceof Node ? child : new Text(child)));

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (isGiven(value)) element.setAttribute(name, value);
  }
  element.append(...nodesOf(children));
  return element;
}

/**
 * Make `parent` hold these children, changing only what differs, so that focus, a selection and a
 * click in progress outlast an update. An element with `data-key` keeps its identity in a list.
 */
export function show(parent, ...children) {
  const wanted = nodesOf(children);
  const keys = new Set(wanted.map(keyOf));
  for (const old of [...parent.children]) {
    if (keyOf(old) && !keys.has(keyOf(old))) old.remove();
  }
  let old = parent.firstChild;
  for (const node of wanted) {
    if (old?.nodeName === node.nodeName && keyOf(old) === keyOf(node)) {
      if (old !== node && !old.isEqualNode(node)) patch(old, node);
      old = old.nextSibling;
    } else {
      parent.insertBefore(node, old);
    }
  }
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

const keyOf = (node) => node.dataset?.key;

function patch(old, node) {
  if (old instanceof Text) {
    old.data = node.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  show(old, ...node.childNodes);
}

/** Set an element's properties where they differ: even an idle write can cost a layout. */
export function set(element, properties) {
  for (const [name, value] of Object.entries(properties)) {
    if (element[name] !== value) element[name] = value;
  }
}

/** Hand the `data-` attributes of a button clicked inside `parent` to `act`. */
export function onButton(parent, act) {
  parent.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    if (button) act(button.dataset);
  });
}

/** A function that says whether any of its arguments differs from the call before. */
export function changeDetector() {
  let before = null;
  return (...now) => {
    const changed = !before || now.some((value, place) => value !== before[place]);
    before = now;
    return changed;
  };
}

export const table = (headings, rows) =>
  html(
    "table",
    {},
    html("thead", {}, html("tr", {}, headings.map((text) => html("th", { scope: "col" }, text)))),
    html("tbody", {}, rows),
  );

export const cells = (...contents) => contents.map((content) => html("td", {}, content));

export const emptyNote = (text) => html("p", { class: "empty" }, text);
