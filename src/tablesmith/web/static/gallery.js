// The Gallery view: thumbnails of the labelled pages, from which any can be edited.
const gallery = {
  request: 0,
  keys: {},

  async load(start = 0) {
    const request = (this.request += 1);
    const looks_wrong = $("filter-wrong").checked;
    const query = new URLSearchParams({ source: $("filter-source").value, split: $("filter-split").value, looks_wrong, start });
    $("gallery-count").textContent = looks_wrong ? "Checking the labels…" : "Loading…";
    await labelling.saving;
    const { sources, total, pages } = await ask(`api/gallery?${query}`);
    if (request !== this.request) return;
    const chosen = $("filter-source").value;
    $("filter-source").replaceChildren(new Option("All sources", ""), ...sources.map((name) => new Option(name, name)));
    $("filter-source").value = chosen;
    if (!start) $("thumbnails").replaceChildren();
    $("thumbnails").append(...pages.map((page) => this.thumbnail(page)));
    $("gallery-count").textContent = counted(total, "page");
    $("gallery-more").hidden = $("thumbnails").childElementCount >= total;
  },

  thumbnail(page) {
    const details = [page.split, counted(page.boxes.length, "table"), page.reason].filter(Boolean).join(" · ");
    return make(
      "button",
      { className: "thumbnail", onclick: () => attempt(this.edit(page.key)) },
      sheetWithBoxes(page, `api/thumbnails/${page.key}`, page.boxes),
      make("span", {}, page.name),
      make("span", { className: "quiet" }, details),
    );
  },

  async edit(key) {
    const page = labelling.withPicture(await ask(`api/pages/${key}`));
    labelling.startDetour({ ...page, title: "A labelled page", returnTo: "gallery" });
  },

  show() { attempt(this.load()); },
};

for (const id of ["filter-source", "filter-split", "filter-wrong"]) $(id).onchange = () => gallery.show();
$("gallery-more").onclick = () => attempt(gallery.load($("thumbnails").childElementCount));
