// The Train view: the run's progress, then the challenge if there is one, then the result.
const WAITING = {
  training: "Training a model",
  sampling: "Looking for pages on which the new model differs",
  judging: "Judging the new model with your answers",
};
const MARKS = { passed: "pass", failed: "FAIL", undecided: "UNDECIDED", unchecked: "not checked" };

const retraining = {
  state: { stage: "idle" },
  timer: null,

  async act(name) {
    showError("");
    this.update(await ask(`api/actions/${name}`, {}));
    showView("model");
  },

  async train() {
    await labelling.saving;
    if (labelling.failed.size) return showError("An answer is not saved yet. Confirm or skip that page, then train.");
    if (labelling.isEdited(labelling.page) && !confirm("You have not confirmed your changes to this page. Train without them?")) return;
    await attempt(this.act("train"));
  },

  async poll() {
    try {
      this.update(await ask("api/state"));
    } catch (error) {
      showError(error.message);
      this.timer = setTimeout(() => this.poll(), 3000);
    }
  },

  update(state) {
    const hasEnded = this.state.stage in WAITING && !(state.stage in WAITING);
    this.state = state;
    clearTimeout(this.timer);
    if (state.stage in WAITING) this.timer = setTimeout(() => this.poll(), 700);
    if (hasEnded && !state.only_challenge) attempt(labelling.load(true)); // the model may be a new one
    $("tab-model").dataset.stage = state.stage;
    this.show();
  },

  show() {
    const { state } = this;
    const panel = state.stage in WAITING ? "waiting" : state.stage;
    for (const name of ["idle", "waiting", "comparing", "result", "error"]) $(`stage-${name}`).hidden = name !== panel;
    if (panel === "waiting") this.showWaiting(state);
    if (panel === "comparing") comparing.show(state);
    if (panel === "result") this.showResult(state);
    if (panel === "error") [$("run-error").textContent, $("error-log").textContent] = [state.error, state.log.join("\n")];
  },

  showWaiting({ stage, title, done, total, log }) {
    $("waiting-title").textContent = WAITING[stage];
    $("waiting-step").textContent = title ? `${title}${total ? `: step ${done} of ${total}` : "…"}` : "";
    if (total) $("waiting-bar").value = done / total;
    else $("waiting-bar").removeAttribute("value");
    $("waiting-run").hidden = stage !== "training";
    $("run-log").textContent = log?.join("\n") ?? "";
  },

  showResult({ outcome, headline, lesson, note, next_step, is_champion, checks, examples, report, only_challenge }) {
    $("verdict").replaceChildren(...withCode(headline));
    $("verdict").className = outcome;
    $("lesson").textContent = lesson;
    const promoted = is_champion && !only_challenge ? "Further labelling starts from its boxes." : "";
    $("verdict-note").replaceChildren(...withCode(note || next_step || promoted));
    const row = (check) => make("li", {}, make("b", { className: check.outcome }, MARKS[check.outcome]), make("span", {}, ...withCode(check.sentence)));
    $("checks").replaceChildren(...checks.map(row));
    $("examples").replaceChildren(...examples.map((page) => this.example(page)));
    $("result-actions").hidden = only_challenge;
    $("challenge-again").hidden = !next_step || Boolean(note);
    $("report-path").replaceChildren(...(only_challenge ? withCode(`The report is \`${report}\`. You can close this tab.`) : []));
  },

  // A page before and after training: its tables if their cells differ, and otherwise its boxes.
  example(page) {
    const hasTables = page.tables?.length > 0;
    const figure = (when, side, caption) => {
      const content = hasTables
        ? make("div", { className: "tables" }, ...comparing.differingTables(page.tables, side))
        : sheetWithBoxes(page, `data:image/jpeg;base64,${page.picture}`, page[when]);
      return make("figure", {}, make("figcaption", {}, hasTables ? `${caption}: ${page.name}` : caption), content);
    };
    const className = hasTables ? "pair with-tables" : "pair";
    return make("div", { className, title: page.name }, figure("before", "left", "Before"), figure("after", "right", "New model"));
  },

  get keys() {
    if (this.state.stage === "comparing") return comparing.keys;
    return this.state.stage === "idle" ? { t: () => this.train() } : {};
  },
};

for (const button of document.querySelectorAll("[data-action]")) {
  button.onclick = () => attempt(retraining.act(button.dataset.action));
}
