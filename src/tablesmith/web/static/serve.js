// The page of `serve`: drop a file, see its tables, correct their boxes, and download them.
let file = null;
let pages = [];
let keepsPages = false;

// Returns null if the server wants its token first.
async function request(path, options = {}) {
  const token = $("token").value.trim();
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { ...options, headers });
  $("sign-in").hidden = response.status !== 401;
  if (response.status === 401 && token) throw new Error("That is not this server's token.");
  if (!response.ok && response.status !== 401) throw new Error((await response.json()).error);
  return response.ok ? response : null;
}

// With `given`, the server reads those pages' boxes and does not detect.
function send(path, given) {
  const body = new FormData();
  body.append("file", file);
  if (given) body.append("boxes", JSON.stringify(given.map(({ page, boxes }) => ({ page, tables: boxes.map((box) => ({ box })) }))));
  return request(path, { method: "POST", body });
}

async function showModel() {
  const about = await (await request("about"))?.json();
  if (about) [$("model").textContent, keepsPages] = [about.model, about.keeps_pages];
}

function tableElements({ grid, header_rows, caption, warnings, continues, text_from, running_header }, title) {
  const notes = [continues && "continued", text_from === "ocr" && "read by OCR", running_header && "a running header, left out of files"];
  const table = make("table", {}, ...(caption ? [make("caption", {}, caption)] : []));
  for (const cell of grid) {
    while (table.rows.length < cell.row + cell.row_span) table.insertRow();
    const own = warnings.filter(({ row, column }) => row === cell.row && (column ?? cell.column) === cell.column);
    table.rows[cell.row].append(make(cell.row < header_rows ? "th" : "td", {
      textContent: cell.text, rowSpan: cell.row_span, colSpan: cell.column_span,
      className: `${own.length ? "warned" : ""} ${"value" in cell ? "number" : ""}`,
      title: own.map(({ message }) => message).join("\n"),
    }));
  }
  const messages = [...new Set(warnings.map(({ message }) => message))];
  const heading = make("h2", {}, [title, ...notes].filter(Boolean).join(", "));
  return [heading, ...messages.map((message) => make("p", { className: "hint" }, message)), table];
}

function showTables(page) {
  const tables = page.tables.flatMap((table, index) => tableElements(table, `Page ${page.page}, table ${index + 1}`));
  page.side.replaceChildren(...(tables.length ? tables : [make("h2", {}, `Page ${page.page} has no table`)]));
  const count = pages.flatMap(({ tables }) => tables).filter((table) => !table.running_header).length;
  $("status").textContent = `${file.name}: ${counted(count, "table")}`;
  $("downloads").hidden = !count;
}

async function readAgain(page) {
  const asked = (page.read = JSON.stringify(page.boxes));
  page.isEdited = true;
  Object.assign(page.save, { hidden: !keepsPages, disabled: false, textContent: "Save this correction for review" });
  const answer = await (await send(`extract?pages=${page.page}`, [page]))?.json();
  if (!answer || page.read !== asked || !pages.includes(page)) return;
  page.tables = answer.pages[0].tables;
  showTables(page);
}

async function saveCorrection(page) {
  if (await send(`corrections?pages=${page.page}`, [page])) Object.assign(page.save, { disabled: true, textContent: "Saved for review" });
}

function showPage(page) {
  const sheet = make("div", { className: "sheet editor" });
  const viewport = make("div", { className: "viewport", tabIndex: 0 }, sheet);
  viewport.style.aspectRatio = `${page.width} / ${page.height}`;
  page.image = make("img", { src: `data:image/jpeg;base64,${page.picture}`, alt: `Page ${page.page}`, draggable: false });
  page.boxes = page.tables.map(({ box }) => box);
  page.read = JSON.stringify(page.boxes);
  page.side = make("div");
  page.save = make("button", { hidden: true, onclick: () => attempt(saveCorrection(page)) });
  let timer = null;
  const editor = new BoxEditor(viewport, sheet, () => {
    clearTimeout(timer);
    if (!editor.drag && JSON.stringify(page.boxes) !== page.read) timer = setTimeout(() => attempt(readAgain(page)), 200);
  });
  viewport.onkeydown = (event) => {
    const action = { ...editor.keys, z: () => editor.undo() }[event.key.toLowerCase()];
    if (!action || event.target !== viewport || ((event.ctrlKey || event.metaKey) && !"zy".includes(event.key))) return;
    event.preventDefault();
    action(event);
  };
  const add = make("button", { onclick: () => editor.addInView() }, "Add a box");
  const undo = make("button", { onclick: () => editor.undo() }, "Undo");
  const picture = make("div", {}, viewport, make("div", { className: "tools" }, add, undo, page.save));
  const section = make("section", {}, picture, page.side);
  page.element = page.tables.length ? section : make("details", {}, make("summary", {}, `Page ${page.page} has no table`), section);
  $("pages").append(page.element);
  editor.open(page);
  showTables(page);
}

async function read(chosen) {
  [file, pages] = [chosen, []];
  $("pages").replaceChildren();
  $("downloads").hidden = true;
  $("status").textContent = `Reading ${chosen.name}…`;
  const answer = await (await send("extract?pictures=true"))?.json();
  if (file !== chosen) return;
  $("status").textContent = "";
  if (!answer) return;
  pages = answer.pages;
  pages.forEach(showPage);
  const first = pages.find(({ tables }) => tables.some((table) => !table.running_header));
  if (first && first !== pages[0]) first.element.scrollIntoView();
  await showModel();
}

async function download({ to, suffix }) {
  const response = await send(`extract?to=${to}&join=true&typed=true`, pages.some(({ isEdited }) => isEdited) && pages);
  if (!response) return;
  const href = URL.createObjectURL(await response.blob());
  make("a", { href, download: `${file.name.replace(/\.[^.]*$/, "")}.${suffix}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function attempt(work) {
  $("error").textContent = "";
  work.catch((error) => {
    $("error").textContent = error.message;
    if ($("downloads").hidden) $("status").textContent = "";
  });
}

$("file").onchange = () => $("file").files[0] && attempt(read($("file").files[0]));
$("downloads").onclick = ({ target }) => target.dataset.to && attempt(download(target.dataset));
$("sign-in").onsubmit = (event) => {
  event.preventDefault();
  attempt(file ? read(file) : showModel());
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  if (event.dataTransfer.files[0]) attempt(read(event.dataTransfer.files[0]));
};
attempt(showModel());
