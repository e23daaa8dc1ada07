// The forms for a reading and for an event. An entry is questioned before it is stored, has an id so
// that sending it twice does no harm, and can be corrected.

import { act, fieldsOf, post } from "./app.js";

// For each form: the id and the time of its entry, until a field changes, and the row that it corrects.
const drafts = new WeakMap();
const draftOf = (form) => drafts.get(form) ?? drafts.set(form, {}).get(form);
const newId = () => Array.from(crypto.getRandomValues(new Uint8Array(8)), (byte) => byte.toString(16).padStart(2, "0")).join("");

function clear(form) {
  drafts.delete(form);
  form.querySelector(".correcting").hidden = true;
}

async function send(form) {
  const { asset } = JSON.parse(form.dataset.body);
  const draft = draftOf(form);
  const { point: typedPoint, point_value: pointValue, ...entry } = { asset, ...fieldsOf(form) };
  const point = typedPoint?.trim() || undefined;
  if ((point === undefined) !== (pointValue === undefined)) return "Give both the point's name and its value.";
  if (point) entry.values = { ...entry.values, [point]: pointValue };
  if (!("event" in entry || "value" in entry || "values" in entry)) return "Type at least one value.";
  if (entry.by) localStorage.setItem("by", entry.by);
  // The field has no seconds.
  if (draft.time) entry.time = draft.time;
  if (!draft.id) {
    const asked = { name: asset, event: entry.event, clock: entry.clock, time: entry.time, point };
    const query = new URLSearchParams(Object.entries(asked).filter(([, value]) => value !== undefined));
    const { now, refusal, question } = await (await fetch(`${location.origin}/doubts?${query}`)).json();
    if (refusal) return refusal;
    if (question && !draft.time && !confirm(question)) return "Nothing was recorded.";
    // Only a time shows that a lower meter has started again.
    if (entry.event === "replacement" && "clock" in entry) entry.time = draft.time = entry.time ?? now;
    draft.id = newId();
  }
  if (draft.corrects) {
    const fault = await post("/api/v1/events", { asset, event: "withdraw", id: draft.corrects }, true);
    if (fault) return fault;
  }
  const fault = await post(form.dataset.post, { ...entry, id: draft.id }, true);
  if (!fault) form.reset();
  return fault;
}

// The decision stands far up the page, and what it now asks for must not be missed.
function outcome() {
  const calm = document.querySelector("#decision .badge:is(.none, .no-wear, .learning, .watch)");
  return calm ? "Recorded." : { warning: `Recorded. ${document.querySelector("#decision .reason").textContent}` };
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!("entry" in form.dataset)) return;
  event.preventDefault();
  act(() => send(form), outcome, form.querySelector("output"));
});

document.addEventListener("input", ({ target }) => {
  if (!(target.form && "entry" in target.form.dataset)) return;
  const draft = draftOf(target.form);
  draft.id = null;
  if (target.name === "time") draft.time = null;
});

document.addEventListener("reset", ({ target }) => "entry" in target.dataset && clear(target));

// "Correct" and "Enter again" fill the form with that row.
document.addEventListener("click", ({ target }) => {
  if (!target.dataset.fill) return;
  const { typed, time, corrects } = JSON.parse(target.dataset.fill);
  const form = document.getElementById("event" in typed ? "new-event" : "new-reading");
  form.reset();
  for (const field of form.querySelectorAll("[name]")) {
    const value = "key" in field.dataset ? typed.values?.[JSON.parse(field.dataset.key)] : typed[field.name];
    field.value = value ?? "";
  }
  drafts.set(form, { time, corrects });
  form.querySelector(".correcting").hidden = !corrects;
  form.scrollIntoView({ block: "center" });
  form.querySelector("input").focus({ preventScroll: true });
});
