const $ = (id) => document.getElementById(id);
const GRIP = 8; // pixels, within which an edge is caught
const PURPOSES = {
  test: "A random page, for the test",
  validation: "A random page, for validation",
  train: "A doubtful page, for training",
  correct: "A label that looks wrong",
};
const CURSORS = { 0: "ew", 2: "ew", 1: "ns", 3: "ns", "0,1": "nwse", "2,3": "nwse", "0,3": "nesw", "2,1": "nesw" };
const known = new Set(); // every page that has been lined up here
const ahead = []; // the first is on show
const behind = [];
let saving = Promise.resolve();
let [unsaved, chosen, zoom, held] = [0, 0, 1, 0];
let [drag, isFinished, isLoaded] = [null, false, false];

const current = () => (isFinished ? undefined : ahead[0]);
const clamp = (value, most) => Math.min(most, Math.max(0, value));
const ordered = ([a, b, c, d]) => [Math.min(a, c), Math.min(b, d), Math.max(a, c), Math.max(b, d)];
const remember = (page) => page.history.push(structuredClone(page.boxes));

async function ask(path, body) {
  const options = body && {
    method: "POST", body: JSON.stringify(body), keepalive: true, headers: { "Content-Type": "application/json" },
  };
  const response = await fetch(path, options);
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

async function lineUp() {
  const { pages } = await ask("api/pages");
  const before = ahead[0];
  for (const page of pages.filter(({ key }) => !known.has(key))) {
    known.add(page.key);
    const image = Object.assign(new Image(), { src: `api/pictures/${page.key}`, alt: page.name });
    image.decode().catch(() => {});
    ahead.push({ ...page, image, history: [] });
  }
  isLoaded = true;
  if (!before) show();
}

function tell({ done, needed, left, is_waiting }, isCorrecting) {
  const pages = (count) => `${count} page${count === 1 ? "" : "s"}`;
  const gate = needed ? `The gate needs ${needed} more for its test.` : "The gate has its test.";
  const waiting = is_waiting ? " A run is at work, so new answers join the data after it." : "";
  $("progress").textContent = `${pages(done)} done, ${left} left. ${isCorrecting ? "" : gate}${waiting}`;
  $("bar").value = done / (done + (needed || left) || 1);
  $("end-note").textContent = needed && !isCorrecting ? `${gate} Until then, promotion is by hand.` : "";
}

function answer(boxes) {
  const page = ahead.shift();
  behind.push(page);
  unsaved += 1;
  // Sent at once, so that closing the tab loses nothing; `sent` tells the server their order.
  const sent = ask(`api/pages/${page.key}`, { boxes, sent: performance.timeOrigin + performance.now() });
  sent.catch(() => {});
  saving = saving.then(async () => {
    try {
      tell(await sent, page.purpose === "correct");
      $("error").textContent = "";
    } catch (error) {
      $("error").textContent = `${page.name} was not saved: ${error.message}`;
      if (behind.includes(page)) ahead.unshift(...behind.splice(behind.indexOf(page), 1));
      show();
    }
    await lineUp().catch(() => {});
    unsaved -= 1;
    if (!ahead.length) show();
  });
  show();
}

function show() {
  const page = current();
  [chosen, zoom, drag] = [0, 1, null];
  $("sheet").hidden = !page;
  $("end").hidden = Boolean(page) || !isLoaded || (unsaved > 0 && !isFinished);
  $("end-title").textContent = ahead.length ? "Finished for now; F goes on" : "No page is left";
  $("purpose").textContent = page ? PURPOSES[page.purpose] : "tablesmith review";
  $("name").textContent = page?.name ?? "";
  $("reason").textContent = page?.reason ?? "";
  if (page) draw();
}

function draw() {
  const page = current();
  if (!page) return;
  const room = [$("desk").offsetWidth - 44, $("desk").offsetHeight - 26];
  const fit = Math.min(room[0] / page.width, Math.max(room[1] / page.height, 300 / page.width));
  const scale = zoom * fit;
  Object.assign($("sheet").style, { width: `${page.width * scale}px`, height: `${page.height * scale}px` });
  const boxes = page.boxes.map((box, index) => {
    const [x0, y0, x1, y1] = ordered(box).map((edge) => edge * scale);
    const element = document.createElement("div");
    element.className = index === chosen ? "box chosen" : "box";
    Object.assign(element.style, { left: `${x0}px`, top: `${y0}px`, width: `${x1 - x0}px`, height: `${y1 - y0}px` });
    return element;
  });
  $("sheet").replaceChildren(page.image, ...boxes);
}

function nudge(page, axis, way, { shiftKey, repeat }) {
  const box = page.boxes[chosen];
  if (!box) return;
  held = repeat ? held + 1 : 0;
  if (!repeat) remember(page);
  const [edge, side] = [axis + 2 * shiftKey, axis ? page.height : page.width];
  const step = (Math.min(page.width, page.height) * Math.min(0.02, 0.003 + 0.001 * held)) / zoom;
  const moved = box.with(edge, clamp(box[edge] + way * step, side));
  if (moved[axis + 2] - moved[axis] > step) page.boxes[chosen] = moved;
}

function undo(page) {
  if (page?.history.length) {
    page.boxes = page.history.pop();
    chosen = Math.max(0, Math.min(chosen, page.boxes.length - 1));
  } else if (behind.length) {
    ahead.unshift(behind.pop());
    isFinished = false;
    show();
  }
}

function remove(page) {
  if (!page.boxes[chosen]) return;
  remember(page);
  page.boxes.splice(chosen, 1);
  chosen = Math.max(0, chosen - 1);
}

const KEYS = {
  enter: (page, { repeat }) => !repeat && page.image.naturalWidth && answer(page.boxes),
  s: (page, { repeat }) => !repeat && answer(null),
  n: (page) => {
    remember(page);
    chosen = page.boxes.push([0.15 * page.width, 0.4 * page.height, 0.85 * page.width, 0.6 * page.height]) - 1;
  },
  " ": (page) => (chosen = (chosen + 1) % (page.boxes.length || 1)),
  delete: remove,
  backspace: remove,
  arrowleft: (page, event) => nudge(page, 0, -1, event),
  arrowright: (page, event) => nudge(page, 0, 1, event),
  arrowup: (page, event) => nudge(page, 1, -1, event),
  arrowdown: (page, event) => nudge(page, 1, 1, event),
  "+": () => (zoom = Math.min(8, zoom * 1.5)),
  "=": () => KEYS["+"](),
  "-": () => (zoom = Math.max(1, zoom / 1.5)),
  0: () => (zoom = 1),
  pageup: () => $("desk").scrollBy(0, -0.8 * $("desk").clientHeight),
  pagedown: () => $("desk").scrollBy(0, 0.8 * $("desk").clientHeight),
};

function press(key, event) {
  const [page, before] = [current(), [zoom, chosen].join()];
  if (key === "z") undo(page);
  else if (key === "f") {
    isFinished = !isFinished;
    show();
  } else if (page && !drag && Object.hasOwn(KEYS, key)) KEYS[key](page, event);
  else return;
  event.preventDefault();
  draw();
  if (before !== [zoom, chosen].join()) {
    document.querySelector(".chosen")?.scrollIntoView({ block: "center", inline: "center" });
  }
}

function under(event) {
  const [page, frame] = [current(), $("sheet").getBoundingClientRect()];
  const scale = frame.width / page.width;
  const at = [clamp((event.clientX - frame.left) / scale, page.width), clamp((event.clientY - frame.top) / scale, page.height)];
  const reach = GRIP / scale;
  const hits = page.boxes.flatMap((box, index) => {
    if (at.some((value, axis) => value < box[axis] - reach || value > box[axis + 2] + reach)) return [];
    const edges = at.flatMap((value, axis) => {
      const edge = Math.abs(value - box[axis]) < Math.abs(value - box[axis + 2]) ? axis : axis + 2;
      return Math.abs(value - box[edge]) < reach ? [edge] : [];
    });
    return [{ index, edges }];
  });
  const rank = ({ index, edges }) => 2 * Boolean(edges.length) + (index === chosen);
  return { page, at, reach, hit: hits.sort((a, b) => rank(b) - rank(a))[0] };
}

$("sheet").onpointerdown = (event) => {
  if (event.button) return;
  const { page, at, hit } = under(event);
  remember(page);
  $("sheet").setPointerCapture(event.pointerId);
  const isNew = !hit?.edges.length;
  drag = { edges: isNew ? [2, 3] : hit.edges, clicked: hit?.index ?? 0 };
  chosen = isNew ? page.boxes.push([...at, ...at]) - 1 : hit.index;
};
$("sheet").onpointermove = (event) => {
  const { page, at, hit } = under(event);
  if (drag) {
    for (const edge of drag.edges) page.boxes[chosen][edge] = at[edge % 2];
    draw();
  } else $("sheet").style.cursor = hit?.edges.length ? `${CURSORS[hit.edges]}-resize` : "";
};
$("sheet").onpointerup = $("sheet").onpointercancel = (event) => {
  if (!drag) return;
  const { page, reach } = under(event);
  const [x0, y0, x1, y1] = (page.boxes[chosen] = ordered(page.boxes[chosen]));
  if (Math.min(x1 - x0, y1 - y0) < reach) [page.boxes, chosen] = [page.history.pop(), drag.clicked];
  drag = null;
  draw();
};
document.onkeydown = (event) => {
  const key = event.key.toLowerCase();
  const isTheButtons = event.target.dataset.key && [" ", "enter"].includes(key);
  if (!isTheButtons && (key === "z" || !(event.ctrlKey || event.metaKey || event.altKey))) press(key, event);
};
for (const button of document.querySelectorAll("[data-key]")) {
  button.onclick = (event) => {
    button.blur();
    press(button.dataset.key, event);
  };
}
window.onresize = draw;
lineUp()
  .then(async () => tell(await ask("api/progress"), ahead[0]?.purpose === "correct"))
  .catch((error) => ($("error").textContent = error.message));
