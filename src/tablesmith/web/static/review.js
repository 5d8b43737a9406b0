// Ties the views together: the tabs, the keyboard, errors, and the start.
const VIEWS = { label: labelling, model: retraining, gallery };
let view = "label";

function showError(message) {
  $("error").textContent = message;
}

const attempt = (promise) => promise.catch((error) => showError(error.message));

function showView(name) {
  view = name;
  for (const other of Object.keys(VIEWS)) {
    $(`view-${other}`).hidden = other !== name;
    $(`tab-${other}`).ariaCurrent = other === (labelling.detour?.returnTo ?? name) ? "page" : null;
  }
  history.replaceState(null, "", `#${labelling.detour?.returnTo ?? name}`);
  VIEWS[name].show();
}

function press(key, event) {
  const { keys } = VIEWS[view];
  if (!Object.hasOwn(keys, key)) return;
  event.preventDefault();
  keys[key](event);
}

document.onkeydown = (event) => {
  if (gridEditor.dialog.open) return;
  let key = event.key.toLowerCase();
  if (key === "z" && event.shiftKey) key = "y";
  const isForControl = event.target.matches("select, input") || (event.target.matches("button, a, summary") && [" ", "enter"].includes(key));
  const isForBrowser = ((event.ctrlKey || event.metaKey) && !["z", "y"].includes(key)) || (event.altKey && !key.startsWith("arrow"));
  if (!isForControl && !isForBrowser) press(key, event);
};

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button && event.detail) button.blur(); // so that Enter confirms, and does not press it again
  // The second click of a double click would answer the next page unseen.
  const isRepeat = event.detail > 1 && ["enter", "s", "r", "b", "arrowleft", "arrowright"].includes(button?.dataset.key);
  if (button?.dataset.key && !isRepeat) press(button.dataset.key, event);
  if (button?.dataset.view) {
    if (!labelling.mayDiscard(labelling.detour)) return;
    labelling.failed.delete(labelling.detour);
    labelling.detour = null;
    showView(button.dataset.view);
  }
});

window.onbeforeunload = (event) => {
  if (labelling.hasUnsavedWork) event.preventDefault();
};

async function start() {
  await retraining.poll();
  const { stage, only_challenge, is_earlier } = retraining.state;
  // The result of an earlier review stays in its tab, but a new review is started to label.
  const first = stage === "idle" || is_earlier ? "label" : "model";
  const asked = location.hash.slice(1);
  $("tabs").hidden = Boolean(only_challenge);
  showView(Object.hasOwn(VIEWS, asked) && !only_challenge ? asked : first);
  if (!only_challenge) await labelling.load(true);
}
attempt(start());
