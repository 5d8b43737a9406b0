const $ = (id) => document.getElementById(id);
let file = null;

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

async function ask(path, options = {}) {
  const token = $("token").value.trim();
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { ...options, headers });
  $("sign-in").hidden = response.status !== 401;
  if (response.status === 401 && token) throw new Error("That is not this server's token.");
  if (!response.ok && response.status !== 401) throw new Error((await response.json()).error);
  return response.ok ? response : null;
}

function extract(query) {
  const body = new FormData();
  body.append("file", file);
  return ask(`extract?${query}`, { method: "POST", body });
}

function showPage(page) {
  const section = add($("pages"), "section", { className: page.tables.length ? "" : "empty" });
  const sheet = add(section, "div", { className: "sheet" });
  const side = add(section, "div");
  add(sheet, "img", { src: `data:image/jpeg;base64,${page.picture}`, alt: `Page ${page.page}` });
  if (!page.tables.length) add(side, "h2", { textContent: `Page ${page.page} has no table` });
  page.tables.forEach(({ box: [x0, y0, x1, y1], grid, continues, text_from }, index) => {
    const [x, y] = [100 / page.width, 100 / page.height];
    Object.assign(add(sheet, "div", { className: "box" }).style, {
      left: `${x0 * x}%`, top: `${y0 * y}%`, width: `${(x1 - x0) * x}%`, height: `${(y1 - y0) * y}%`,
    });
    const notes = `${continues ? ", continued" : ""}${text_from === "ocr" ? ", read by OCR" : ""}`;
    add(side, "h2", { textContent: `Page ${page.page}, table ${index + 1}${notes}` });
    const table = add(side, "table");
    for (const cell of grid) {
      while (table.rows.length < cell.row + cell.row_span) table.insertRow();
      add(table.rows[cell.row], "td", {
        textContent: cell.text, rowSpan: cell.row_span, colSpan: cell.column_span,
      });
    }
  });
}

async function read(chosen) {
  file = chosen;
  $("pages").replaceChildren();
  $("downloads").hidden = true;
  $("status").textContent = `Reading ${chosen.name}…`;
  const answer = await (await extract("pictures=true"))?.json();
  if (file !== chosen) return;
  $("status").textContent = "";
  if (!answer) return;
  const count = answer.pages.flatMap((page) => page.tables).length;
  const { version, sha256 } = answer.model;
  $("model").textContent = version ? `version ${version}` : `model ${sha256.slice(0, 8)}`;
  $("status").textContent = `${chosen.name}: ${count} table${count === 1 ? "" : "s"}`;
  $("downloads").hidden = !count;
  answer.pages.forEach(showPage);
}

async function download({ to, suffix }) {
  const response = await extract(`to=${to}&join=true`);
  if (!response) return;
  const href = URL.createObjectURL(await response.blob());
  const name = `${file.name.replace(/\.[^.]*$/, "")}.${suffix}`;
  Object.assign(document.createElement("a"), { href, download: name }).click();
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
  attempt(file ? read(file) : ask("metrics"));
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  if (event.dataTransfer.files[0]) attempt(read(event.dataTransfer.files[0]));
};
attempt(ask("metrics"));
