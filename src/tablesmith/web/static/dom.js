// Helpers for the other scripts: elements, requests, and a page's picture with its boxes.
const $ = (id) => document.getElementById(id);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// Children that are strings become text, so users' names are never read as markup.
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// What stands between backticks becomes code.
const withCode = (text) => text.split("`").map((part, index) => (index % 2 ? make("code", {}, part) : part));

const KEEPALIVE_BYTES = 15000; // browsers refuse to keep much more alive after a tab has closed

// A failure throws an Error with the server's `status` and `answer`.
async function ask(path, body) {
  const options = body && {
    method: "POST", body: JSON.stringify(body), keepalive: JSON.stringify(body).length < KEEPALIVE_BYTES, headers: { "Content-Type": "application/json" },
  };
  const response = await fetch(path, options).catch(() => {
    throw new Error("tablesmith does not answer; check that it is still running in the terminal");
  });
  const answer = await response.json().catch(() => ({ error: `the server answered ${response.status}` }));
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status, answer });
  return answer;
}

function overlap(first, second) {
  const side = (axis) => Math.max(0, Math.min(first[axis + 2], second[axis + 2]) - Math.max(first[axis], second[axis]));
  return side(0) * side(1);
}
const area = (box) => overlap(box, box);

// A box's element, placed in percent so that it follows its sheet at any size.
function boxElement([x0, y0, x1, y1], { width, height }, className = "box") {
  const element = make("div", { className });
  const percent = (value, side) => `${(100 * value) / side}%`;
  Object.assign(element.style, {
    left: percent(x0, width), top: percent(y0, height), width: percent(x1 - x0, width), height: percent(y1 - y0, height),
  });
  return element;
}

function sheetWithBoxes(page, src, boxes) {
  const image = make("img", { src, alt: page.name, loading: "lazy" });
  const sheet = make("div", { className: "sheet" }, image, ...boxes.map((box) => boxElement(box, page)));
  sheet.style.aspectRatio = `${page.width} / ${page.height}`;
  return sheet;
}
