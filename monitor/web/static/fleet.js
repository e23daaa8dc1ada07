// Retires many assets at once: those that are ticked, or all that match the filters.

import { act, post } from "./app.js";

const NAMED = 5;
const AT_A_TIME = 200;

async function retire(names) {
  if (!names.length) return "Tick the assets to retire first.";
  const more = names.length > NAMED ? ` and ${(names.length - NAMED).toLocaleString("en")} more` : "";
  const count = names.length === 1 ? "1 asset" : `${names.length.toLocaleString("en")} assets`;
  const sought = new URLSearchParams(location.search).get("q")?.trim();
  const warning = names.length > 1 && names.includes(sought) ? `Take care: this is more than ${sought} alone. To retire only that, tick it.\n\n` : "";
  if (!confirm(`${warning}Retire ${count}?\n\n${names.slice(0, NAMED).join(", ")}${more}\n\nThey leave the fleet, and their cases end. They can be restored.`)) {
    return "Nothing was retired.";
  }
  for (let start = 0; start < names.length; start += AT_A_TIME) {
    const events = names.slice(start, start + AT_A_TIME).map((asset) => ({ asset, event: "retire" }));
    const fault = await post("/api/v1/events", events);
    if (fault) return `Not all were retired: ${fault}`;
  }
  for (const name of names) ticks.delete(name);
  return "";
}

// A tick outlasts its row, so that assets can be gathered from several searches.
const ticks = new Set();
document.addEventListener("change", ({ target }) => {
  if (target.matches(".pick")) ticks[target.checked ? "add" : "delete"](JSON.parse(target.value));
});
document.addEventListener("refreshed", () => {
  for (const box of document.querySelectorAll(".pick")) box.checked = ticks.has(JSON.parse(box.value));
});

const ticked = async () => [...ticks];
const matching = async () => (await fetch(`${location.origin}/names${location.search}`)).json();

document.addEventListener("click", ({ target }) => {
  const chosen = { "retire-ticked": ticked, "retire-matching": matching }[target.id];
  if (chosen) act(async () => retire(await chosen()), "Retired.");
});
