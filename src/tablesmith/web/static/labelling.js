// The Label view: the queue of pages, and saving each answer.
const PURPOSES = {
  train: "A page for training",
  test: "A random page for the test set",
  validation: "A page for validation",
  correct: "A labelled page",
};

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

  get hasUnsavedWork() {
    const isEdited = (page) => page && JSON.stringify(page.boxes) !== page.confirmed;
    return this.pending > 0 || this.failed.size > 0 || [this.detour, ...this.ahead].some(isEdited);
  },

  withPicture(page, src = `api/pictures/${page.key}`) {
    const image = make("img", { src, alt: page.name, draggable: false });
    image.decode().catch(() => {});
    return { ...page, image, confirmed: JSON.stringify(page.boxes) };
  },

  // With `afresh`, pages that the server no longer offers are dropped, unless they hold unsaved work.
  async load(afresh = false) {
    const [{ pages }, progress] = [await ask("api/pages"), afresh && (await ask("api/progress"))];
    const offered = new Set(pages.map(({ key }) => key));
    if (afresh) this.ahead = this.ahead.filter((page) => offered.has(page.key) || this.failed.has(page));
    const known = new Set([...this.ahead, ...this.behind].map(({ key }) => key));
    this.ahead.push(...pages.filter(({ key }) => !known.has(key)).map((page) => this.withPicture(page)));
    [this.isLoaded, this.progress] = [true, progress || this.progress];
    this.show();
  },

  // `boxes` is null to skip the page.
  answer(boxes) {
    const { page } = this;
    if (page.onAnswer) return page.onAnswer(boxes);
    if (this.detour && !boxes) return this.endDetour();
    if (!this.detour) this.behind.push(this.ahead.shift());
    this.pending += 1;
    const content = structuredClone(boxes);
    // Sent at once, so that closing the tab loses nothing; only answers to the same page wait.
    const send = async () => {
      const saved = await ask(`api/pages/${page.key}`, { boxes: content, revision: page.revision });
      page.revision = saved.revision;
      return saved;
    };
    const sent = (page.sending = page.sending ? page.sending.then(send, send) : send());
    sent.catch(() => {});
    this.saving = this.saving.then(async () => {
      try {
        this.progress = await sent;
        page.confirmed = JSON.stringify(content ?? page.boxes);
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
    Object.assign(page, { boxes, revision, confirmed: JSON.stringify(boxes) });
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

  async wantTestSet(is_wanted) {
    await this.saving;
    await ask("api/test-set", { is_wanted });
    await this.load(true);
  },

  show() {
    const { page, progress, detour } = this;
    editor.open(page ?? null);
    $("end").hidden = Boolean(page) || !this.isLoaded || this.pending > 0;
    $("purpose").textContent = page ? (page.title ?? PURPOSES[page.purpose]) : this.isLoaded ? "" : "Choosing pages…";
    $("name").textContent = page?.name ?? "";
    $("reason").textContent = page ? `${page.reason} Confirm once every table on this page has a box.` : "";
    $("skip").textContent = detour ? "Cancel" : "Skip";
    $("next").hidden = !progress || Boolean(detour);
    if (progress) this.showProgress(progress);
  },

  showProgress({ done, left, useful, untrained, needed, can_train, wants_test, is_waiting }) {
    const isTesting = wants_test && needed > 0 && this.page?.purpose === "test";
    let advice = useful ? `${counted(useful, "more page")} would be useful before you train.` : "That is enough to train.";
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
      enter: ({ repeat }) => !repeat && this.page.image.naturalWidth && this.answer(this.page.boxes),
      s: ({ repeat }) => !repeat && this.answer(null),
      escape: () => this.detour && this.answer(null),
    };
    return { ...editing, z: () => this.undo(), t: () => !this.detour && !$("train").disabled && retraining.train() };
  },
};

const editor = new BoxEditor($("viewport"), $("sheet"), () => {
  const { page } = editor;
  const enabled = {
    enter: page, s: page, n: page, "+": page, "-": page && editor.zoom > 1,
    delete: page && editor.selected >= 0,
    z: page?.history.length || (!labelling.detour && labelling.behind.length),
    y: page?.undone.length,
  };
  for (const button of $("tools").querySelectorAll("[data-key]")) button.disabled = !enabled[button.dataset.key];
  $("suggested").hidden = !editor.suggestions.length;
});
$("test-set-button").onclick = () => attempt(labelling.wantTestSet(!labelling.progress.wants_test));
