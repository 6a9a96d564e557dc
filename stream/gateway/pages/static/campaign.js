// One campaign: its live panel, and the forms that invite, amend, close and download.

import { asBuyer, follow, onSubmit, termsIn } from "./buyer.js";

const id = new URLSearchParams(location.search).get("id") ?? "";
const path = `auctions/${encodeURIComponent(id)}`;

async function download(route, name) {
  const response = await asBuyer("GET", `${path}/${route}`, { accept: "text/csv" });
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: `${id}-${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

onSubmit("links", () => download("invitations", "links"));
onSubmit("hires", () => download("hires", "owed"));

/** `--sheet "Q 4" --ignore-case` as `{ sheet: "Q 4", ignore_case: "true" }`. */
function flagsIn(text) {
  const [stray, ...flags] = text.split(/(?:^|\s)--(?=[a-z])/);
  if (stray.trim()) throw new Error("flags: each begins with two dashes, as --sheet does");
  const pairs = flags.map((flag) => flag.match(/^([\w-]+)[\s=]*(["']?)(.*?)\2\s*$/s));
  return Object.fromEntries(
    pairs.map(([, name, , value]) => [name.replaceAll("-", "_"), value || "true"]),
  );
}

onSubmit("upload", async (form) => {
  const [body] = form.elements.log.files;
  const query = { filename: body.name, agent_column: form.elements.agent_column.value.trim() };
  Object.assign(query, flagsIn(form.elements.flags.value));
  const route = `${path}/invitations/upload?${new URLSearchParams(query)}`;
  const { invited, notes, warnings } = await asBuyer("POST", route, { body }).then(
    (response) => response.json(),
    (problem) => {
      problem.message = problem.message.replace("with --agent-column", "under Agent column");
      throw problem;
    },
  );
  form.reset();
  const count = `${invited.toLocaleString()} ${invited === 1 ? "seller" : "sellers"}`;
  return [`Invited ${count}.`, ...warnings, ...notes].join("\n");
});

onSubmit("amend", async (form) => {
  await asBuyer("PATCH", path, { json: termsIn(form) });
  form.reset();
  return "Amended.";
});

onSubmit("close", async () => {
  if (confirm(`Close ${id} now? This cannot be undone.`)) await asBuyer("POST", `${path}/close`);
});

document.title = `${id} · Repeated Descent`;
follow(`panels/${path}`);
