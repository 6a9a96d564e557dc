// The seller's page. Loading it only looks: the seller arrives by pressing the button.

import { byId, call, showTrouble, sleep } from "./api.js";

const POLL_MS = 1000;
const OFFER_POLL_MS = 15_000; // Before its expiry, an offer changes only if the auction is closed.
const token = location.hash.slice(1);

let shown = null;
let expiry = 0;
let clockError = 0; // The gateway's time less this device's.
let wish = null; // The call that the seller has asked for, until the gateway has taken it.
let wake = () => {};

const msLeft = () => expiry - Date.now() - clockError;

function money({ price, currency }) {
  const [whole, fraction = ""] = price.split(".");
  return `${whole}.${fraction.replace(/0+$/, "").padEnd(2, "0")} ${currency}`.trim();
}

function show(state) {
  if (state === shown) return;
  for (const section of document.querySelectorAll("[data-state]")) {
    section.hidden = !section.dataset.state.split(" ").includes(state);
    if (section.hidden) continue;
    const heading = section.querySelector("h2");
    document.title = heading.textContent;
    if (shown) heading.focus(); // Never a button, which a second press of Enter would take.
  }
  shown = state;
}

function render(status) {
  const texts = { ...status, price: status.price ? money(status) : "" };
  for (const node of document.querySelectorAll("[data-show]")) {
    const text = texts[node.dataset.show];
    if (node.textContent !== text) node.textContent = text;
  }
  const badge = (textContent) =>
    Object.assign(document.createElement("li"), { className: "badge", textContent });
  byId("wanted").replaceChildren(...status.wanted.map(badge));
  byId("about").hidden = false;
  expiry = Date.parse(status.expiry);
  show(status.state === "waiting" && status.price ? "answered" : status.state);
  countDown();
}

function countDown() {
  if (shown !== "offered") return;
  const left = Math.max(0, Math.floor(msLeft() / 1000));
  const [hours, minutes] = [Math.floor(left / 3600), Math.floor(left / 60) % 60];
  const time = hours ? `${hours} h ${minutes} min` : `${minutes}:${`${left % 60}`.padStart(2, "0")}`;
  byId("time-left").textContent = left ? `${time} left to answer` : "The time is up.";
  const bar = byId("countdown");
  [bar.max, bar.value] = [Math.max(bar.max, left), left];
}

function setWish(request) {
  wish = request;
  for (const button of document.querySelectorAll("button")) {
    button.ariaDisabled = request ? "true" : null;
  }
}

/** One call at a time, so that an older state never replaces a newer. */
async function keepUp() {
  while (!shown || ["invited", "waiting", "offered", "answered"].includes(shown)) {
    const request = wish;
    try {
      const response = await call(token, ...(request ?? ["GET", "offer"]));
      // The header has whole seconds, and may be a second old.
      const error = Date.parse(response.headers.get("Date")) + 1000 - Date.now();
      clockError = Math.abs(error) > 3000 ? error : 0;
      render(await response.json());
      showTrouble();
      if (request) setWish(null);
    } catch (problem) {
      if (problem.status === 401) return show("unknown");
      const isFinal = problem.isPassing === false;
      showTrouble(isFinal ? problem.message : "There is no answer yet. Trying again…");
      if (isFinal && request) setWish(null);
    }
    if (wish && !request) continue;
    const pressed = new Promise((resolve) => (wake = resolve));
    const lull = shown === "offered" && !wish ? Math.min(OFFER_POLL_MS, msLeft()) : 0;
    const due = sleep(Math.max(POLL_MS, lull));
    await (shown === "invited" && !wish ? pressed : Promise.race([pressed, due]));
  }
}

function onPress(id, ...request) {
  byId(id).addEventListener("click", () => {
    if (wish) return;
    setWish(request);
    wake();
  });
}

onPress("arrive", "POST", "offer");
onPress("accept", "POST", "answer", { json: { accept: true } });
onPress("decline", "POST", "answer", { json: { accept: false } });
addEventListener("hashchange", () => location.reload());
setInterval(countDown, 250);
keepUp();
