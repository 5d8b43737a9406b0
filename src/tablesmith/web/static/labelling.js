// The Label view: the queue of pages, and saving each answer.
const PURPOSES = {
  train: "A page for training",
  test: "A random page for the test set",
  validation: "A page for validation",
  correct: "A labelled page",
};
const ENOUGH_TABLES = 10; // with checked cells, for one run

const labelling = {
  ahead: [], // the first is on show
  behind: [],
  detour: null, // a page from the gallery or from a comparison, shown in place of the queue
  failed: new Set(), // pages whose last answer was not saved
  pending: 0,
  saving: Promise.resolve(),
  isLoaded: false,
  progress: null,

  get page() { return this.detour ?? this.ahead[0]; },

  // Everything that a person has done to a page. It is unsaved while it differs from `confirmed`.
  workOn: (page) => JSON.stringify([page.boxes, checkingCells.tablesOf(page)]),

  isEdited(page) { return Boolean(page) && this.workOn(page) !== page.confirmed; },

  get hasUnsavedWork() {
    return this.pending > 0 || this.failed.size > 0 || [this.detour, ...this.ahead].some((page) => this.isEdited(page));
  },

  mayDiscard(page) { return !this.isEdited(page) || confirm("Discard your changes to this page?"); },

  withPicture(page, src = `api/pictures/${page.key}`) {
    const image = make("img", { src, alt: page.name, draggable: false });
    image.decode().catch(() => {});
    return { ...page, image, confirmed: this.workOn(page) };
  },

  // With `afresh`, pages that the server no longer offers are dropped, unless they hold unsaved work.
  async load(afresh = false) {
    const [{ pages }, progress] = [await ask("api/pages"), afresh && (await ask("api/progress"))];
    const offered = new Set(pages.map(({ key }) => key));
    if (afresh) this.ahead = this.ahead.filter((page) => offered.has(page.key) || this.failed.has(page) || this.isEdited(page) || (page === this.page && gridEditor.dialog.open));
    const known = new Set([...this.ahead, ...this.behind].map(({ key }) => key));
    this.ahead.push(...pages.filter(({ key }) => !known.has(key)).map((page) => this.withPicture(page)));
    [this.isLoaded, this.progress] = [true, progress || this.progress];
    this.show();
  },

  confirm() {
    const { page } = this;
    if (checkingCells.hasNewTables(page, this.progress?.wants_cells && !this.detour)) attempt(checkingCells.open(page, true));
    else this.answer(page.boxes);
  },

  // `boxes` is null to skip the page. That keeps a label that it has, unless it `withdraws` it.
  answer(boxes, withdraws = false) {
    const { page } = this;
    if (!boxes && this.detour && !this.mayDiscard(page)) return;
    const [tables, work] = [checkingCells.tablesOf(page), this.workOn(page)];
    if (page.onAnswer) return page.onAnswer(boxes, tables);
    if (this.detour && !boxes) return this.endDetour();
    if (!this.detour) this.behind.push(this.ahead.shift());
    this.pending += 1;
    const content = structuredClone(boxes);
    // Sent at once, so that closing the tab loses nothing; only answers to the same page wait.
    const send = async () => {
      const saved = await ask(`api/pages/${page.key}`, { boxes: content, tables, withdraws, revision: page.revision });
      page.revision = saved.revision;
      return saved;
    };
    const sent = (page.sending = page.sending ? page.sending.then(send, send) : send());
    sent.catch(() => {});
    this.saving = this.saving.then(async () => {
      try {
        this.progress = await sent;
        [page.confirmed, page.isSaved] = [work, Boolean(content) || (page.isSaved && !withdraws)];
        this.failed.delete(page);
        if (!this.failed.size) showError("");
        if (page === this.detour) this.endDetour();
      } catch (error) {
        this.reopen(page, error);
      }
      this.pending -= 1;
      this.show();
      await this.load().catch(() => {});
    });
    this.show();
  },

  reopen(page, error) {
    if (this.behind.includes(page)) this.ahead.unshift(...this.behind.splice(this.behind.indexOf(page), 1));
    this.failed.add(page);
    if (error.status === 404) {
      this.failed.delete(page);
      this.ahead = this.ahead.filter((other) => other !== page);
    }
    if (error.status !== 409) return showError(`${page.name} was not saved: ${error.message}`);
    const { boxes, revision } = error.answer.page;
    page.history.push(page.boxes);
    Object.assign(page, { boxes, revision }).confirmed = this.workOn(page);
    showError(
      `${page.name} was not saved, because another tab answered it first. You now see that tab's boxes. ` +
        "Confirm to keep them, or undo to get yours back.",
    );
  },

  startDetour(page) {
    this.detour = page;
    showView("label");
  },

  endDetour() {
    const page = this.detour;
    this.detour = null;
    if (this.failed.delete(page)) showError("");
    if (view === "label") showView(page.returnTo);
  },

  undo() {
    if ((this.page && editor.undo()) || this.detour || !this.behind.length) return;
    this.ahead.unshift(this.behind.pop());
    this.show();
  },

  async switchMode(mode, is_wanted) {
    await this.saving;
    await ask(`api/${mode}`, { is_wanted });
    await this.load(true);
  },

  show() {
    const { page, progress, detour } = this;
    editor.open(page ?? null);
    $("end").hidden = Boolean(page) || !this.isLoaded || this.pending > 0;
    $("purpose").textContent = page ? (page.title ?? PURPOSES[page.purpose]) : this.isLoaded ? "" : "Choosing pages…";
    $("name").textContent = page?.name ?? "";
    $("reason").textContent = page ? `${page.reason} Confirm once every table on this page has a box.` : "";
    $("skip").textContent = detour ? "Cancel" : page?.isSaved ? "Keep its label" : "Skip";
    $("withdraw").hidden = !page?.isSaved || page.purpose === "correct";
    $("next").hidden = !progress || Boolean(detour);
    if (progress) this.showProgress(progress);
    if (progress?.wants_cells && page && !detour && !page.wasOpened && view === "label") {
      page.wasOpened = true;
      attempt(checkingCells.open(page, true));
    }
  },

  showProgress({ done, left, useful, untrained, needed, can_train, wants_test, wants_cells, cell_tables, is_waiting }) {
    const { refused = [] } = retraining.state;
    [$("wants-cells").checked, $("refused").hidden] = [Boolean(wants_cells), !refused.length];
    $("refused").firstChild.textContent = `${counted(refused.length, "file")} could not be shown`;
    $("refused").lastChild.replaceChildren(...refused.map((text) => make("li", {}, text)));
    if (wants_cells) useful = Math.min(useful, Math.max(0, ENOUGH_TABLES - cell_tables));
    const isTesting = wants_test && needed > 0 && this.page?.purpose === "test";
    let advice = useful ? `${counted(useful, "more page")} would be useful before you train.` : "That is enough to train.";
    if (wants_cells && useful) advice = `Check ${counted(ENOUGH_TABLES - cell_tables, "more table")} before you train.`;
    if (!can_train && !useful) advice = "Training needs at least one page with a table.";
    if (!retraining.state.has_inbox) advice = "";
    if (isTesting) advice = `The test set needs ${counted(needed, "more page")}.`;
    else if (wants_test) advice = `${needed ? "No more documents can be spared for the test set." : "The test set is complete."} ${advice}`;
    const saved = this.pending || this.failed.size ? "" : is_waiting ? " New answers join the data when the current run ends." : "";
    $("progress").textContent = `${counted(done, "page")} done, ${left.toLocaleString("en")} left. ${advice}${saved}`;
    $("bar").value = isTesting ? done / (done + needed) : untrained / (untrained + useful || 1);
    $("train").disabled = !can_train;
    $("train").classList.toggle("main", Boolean(can_train && !useful && !isTesting));
    $("test-set").hidden = !retraining.state.has_inbox || !needed;
    $("test-set-button").textContent = wants_test ? "Return to training pages" : `Build a test set (${counted(needed, "page")})`;
  },

  get keys() {
    const editing = this.page && !editor.drag && {
      ...editor.keys,
      enter: ({ repeat }) => !repeat && this.page.image.naturalWidth && this.confirm(),
      s: ({ repeat }) => !repeat && this.answer(null),
      r: () => this.page.isSaved && this.answer(null, true),
      c: () => attempt(checkingCells.open(this.page)),
      escape: () => this.detour && this.answer(null),
    };
    return { ...editing, z: () => this.undo(), t: () => !this.detour && !$("train").disabled && retraining.train() };
  },
};

const editor = new BoxEditor($("viewport"), $("sheet"), () => {
  const { page } = editor;
  const enabled = {
    enter: page, s: page, r: page, c: page?.boxes.length, n: page, "+": page, "-": page && editor.zoom > 1,
    delete: page && editor.selected >= 0,
    z: page?.history.length || (!labelling.detour && labelling.behind.length),
    y: page?.undone.length,
  };
  for (const button of $("tools").querySelectorAll("[data-key]")) button.disabled = !enabled[button.dataset.key];
  $("suggested").hidden = !editor.suggestions.length;
});
$("test-set-button").onclick = () => attempt(labelling.switchMode("test-set", !labelling.progress.wants_test));
$("wants-cells").onchange = ({ target }) => {
  target.blur();
  attempt(labelling.switchMode("cells", target.checked));
};
