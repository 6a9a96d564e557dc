// The list of campaigns, and the form that starts one.

import { byId } from "./api.js";
import { asBuyer, follow, onSubmit, termsIn } from "./buyer.js";

const WEEK_MS = 7 * 24 * 3600 * 1000;

function target(line) {
  const numbers = line.trim().split(/[\s,;]+/).map(Number);
  if (numbers.length !== 2 || numbers.some(Number.isNaN)) {
    throw new Error(`targets: "${line}" is not a latitude and a longitude`);
  }
  return { lat: numbers[0], lon: numbers[1] };
}

onSubmit("start", async (form) => {
  const terms = termsIn(form);
  terms.targets &&= terms.targets.split(/\s*\n\s*/).map(target);
  await asBuyer("POST", "auctions", { json: terms });
  location.href = `campaign?id=${encodeURIComponent(terms.auction)}`;
});

const inAWeek = new Date(Date.now() + WEEK_MS - new Date().getTimezoneOffset() * 60_000);
byId("start").elements.deadline.value = inAWeek.toISOString().slice(0, 16);
follow(`panels/auctions${location.search}`);
