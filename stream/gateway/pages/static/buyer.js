// What the buyer's pages share: signing in, forms, and a panel that keeps itself up to date.
// The key stays in this tab's session storage, and is sent only in a header.

import { Problem, byId, call, showTrouble, sleep } from "./api.js";

const POLL_MS = 1000;

if (location.hash) {
  sessionStorage.buyerKey = location.hash.slice(1);
  history.replaceState(null, "", location.pathname + location.search);
}

export const asBuyer = (...request) => call(sessionStorage.buyerKey ?? "", ...request);

/** The filled-in fields of a form. Amounts stay text, so that no digit is lost. */
export function termsIn(form) {
  const terms = {};
  for (const { name, value, type, dataset } of form.elements) {
    if (!name || !value.trim()) continue;
    if (type === "datetime-local") terms[name] = new Date(value).toISOString();
    else terms[name] = "number" in dataset ? Number(value) : value.trim();
  }
  return terms;
}

/** Run `action` when the form is sent, and show beside its button what it returns or throws. */
export function onSubmit(id, action) {
  const form = byId(id);
  const [button, output] = [form.querySelector("button"), form.querySelector("output")];
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (button.ariaDisabled) return;
    [button.ariaDisabled, output.value, output.className] = ["true", "", ""];
    for (const field of form.elements) field.ariaInvalid = null;
    try {
      output.value = (await action(form)) ?? "";
    } catch (problem) {
      [output.value, output.className] = [explain(form, problem), "problem"];
    }
    button.ariaDisabled = null;
  });
}

/** The problem in the form's own words, with the focus on the field that it names. */
function explain(form, { message }) {
  const [, name, cause] = message.match(/^(\w+)[\w.]*: (.*)/s) ?? [];
  const field = name && form.elements.namedItem(name);
  if (!field) return message;
  field.closest("details")?.setAttribute("open", "");
  field.ariaInvalid = "true";
  field.focus();
  return `${field.labels[0].firstChild.textContent.trim()}: ${cause}`;
}

function showPanel(html) {
  const panel = byId("panel");
  const focused = panel.contains(document.activeElement) && document.activeElement.href;
  panel.innerHTML = html; // The gateway has escaped every user's text in it.
  [...panel.querySelectorAll("a")].find((link) => link.href === focused)?.focus();
  for (const time of panel.querySelectorAll("time")) {
    const date = new Date(time.dateTime || 1000 * time.dataset.seconds);
    const day = { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" };
    time.textContent = date.toLocaleString([], time.dateTime ? day : { ...day, second: "2-digit" });
  }
}

function signOut() {
  delete sessionStorage.buyerKey;
  location.reload();
}

/** Fetch the panel at `path` for as long as the page is open, once the buyer has signed in. */
export async function follow(path) {
  if (!sessionStorage.buyerKey) {
    byId("sign-in").hidden = false;
    byId("sign-in").elements.key.focus();
    return;
  }
  byId("signed-in").hidden = byId("sign-out").hidden = false;
  for (let last; ; await sleep(POLL_MS)) {
    if (last && document.hidden) continue;
    try {
      const html = await (await asBuyer("GET", path)).text();
      if (html !== last) showPanel((last = html));
      showTrouble();
    } catch (problem) {
      if (problem.status === 401) return signOut();
      showTrouble(problem.message);
    }
  }
}

byId("sign-out").addEventListener("click", signOut);
onSubmit("sign-in", async (form) => {
  const { key } = termsIn(form);
  await call(key ?? "", "GET", "auctions?limit=1").catch((problem) => {
    throw problem.status === 401 ? new Problem(401, "That is not the buyer's key.") : problem;
  });
  sessionStorage.buyerKey = key;
  location.reload();
});
