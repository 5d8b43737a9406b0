// The grid editor in `review`. A table's cells become labels once a person has accepted or edited them.
const checkingCells = {
  // The page's corrections are kept by box, so that moving one box touches no other table.
  async corrections(page) {
    page.byBox ??= new Map();
    const boxes = structuredClone(page.boxes);
    if (boxes.some((box) => !page.byBox.has(String(box)))) {
      const { tables } = await ask(page.tablesPath ?? `api/pages/${page.key}/tables`, { boxes });
      for (const [index, box] of boxes.entries()) {
        if (!page.byBox.has(String(box))) page.byBox.set(String(box), new Correction({ ...tables[index], box }));
      }
    }
    return boxes.map((box) => page.byBox.get(String(box)));
  },

  // Opens the selected table. With `all`, it opens each unchecked one in turn, and then confirms the page.
  async open(page, all = false) {
    const corrections = await this.corrections(page);
    if (page !== labelling.page || view !== "label") return;
    page.boxesInEditor = String(page.boxes);
    const byDoubt = corrections.filter((each) => !this.isChecked(each)).sort((a, b) => b.table.doubt - a.table.doubt);
    const chosen = all ? byDoubt : [corrections[Math.max(0, editor.selected)]];
    if (chosen[0]) this.edit(page, corrections, chosen, all);
  },

  isChecked: (correction) => Boolean(correction?.isEdited || correction?.isAccepted),

  // A new or moved box has new cells. Saving without showing them would drop a correction unseen.
  hasNewTables(page, wantsCells) {
    const hasCorrections = [...(page.byBox?.values() ?? [])].some(({ isEdited }) => isEdited);
    return (wantsCells || hasCorrections) && page.boxesInEditor !== String(page.boxes) && this.tablesOf(page).includes(null);
  },

  edit(page, corrections, [correction, ...rest], confirms) {
    const onChange = () => {
      page.boxes = corrections.map(({ table }) => table.box);
      page.boxesInEditor = String(page.boxes);
      for (const each of corrections) page.byBox.set(String(each.table.box), each);
      editor.draw();
    };
    const onNext = () => {
      correction.isAccepted = true;
      if (rest.length) return this.edit(page, corrections, rest, confirms);
      if (confirms) labelling.answer(page.boxes);
    };
    gridEditor.open({
      correction, onChange, onNext,
      page: { width: page.width, height: page.height, src: page.image.src },
      title: `${page.name}, table ${corrections.indexOf(correction) + 1} of ${corrections.length}`,
      note: labelling.detour ? "" : $("progress").textContent,
      nextLabel: confirms && !rest.length ? "It is correct; save the page" : "It is correct",
      following: () => corrections.slice(corrections.indexOf(correction) + 1),
    });
  },

  // For each box, its table if a person has judged its cells, and otherwise null.
  tablesOf(page) {
    return page.boxes.map((box) => {
      const correction = page.byBox?.get(String(box));
      if (!this.isChecked(correction)) return null;
      return { grid: correction.table.grid, header_rows: correction.table.header_rows };
    });
  },
};
