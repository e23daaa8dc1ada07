// The round's form. The list carries all that each machine's form needs, so it works with no signal.

import { fieldsOf } from "./app.js";
import * as outbox from "./outbox.js";

const RETRY_MS = 5000;
// For so long a saved entry waits for the daemon's opinion, before the next machine comes up.
const ANSWER_MS = 4000;
const TYPING_MS = 700;
// A second reading this close to a doubted one bears it out.
const AGREES = 0.15;
const byId = (id) => document.getElementById(id);
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const form = byId("measure");
const fault = form.querySelector("output");
// By asset: what is typed and not saved, the last entry made here, and what the daemon then said.
const drafts = new Map();
const saved = new Map();
const answers = new Map();
// The machines that were measured here. The list drops them once they are no longer due.
const known = new Map();
let machine, latest, heldUpBy, typing, saving, flushing;

const machineOf = (element) => JSON.parse(element.dataset.machine);
const stops = () => [...document.querySelectorAll(".stop")];
const inputs = () => [...byId("points").querySelectorAll("input")];
const among = (root, asset) => [...root.querySelectorAll("[data-machine]")].map(machineOf).find((one) => one?.asset === asset);
const figure = (number) => String(Number(number.toPrecision(8)));
const valueIn = (body, point) => (point.isMeter ? body?.clock : point.name ? body?.values?.[point.name] : body?.value);
const newId = () => Array.from(crypto.getRandomValues(new Uint8Array(8)), (byte) => byte.toString(16).padStart(2, "0")).join("");

function addField(point) {
  const row = byId("point").content.firstElementChild.cloneNode(true);
  const [input, last, doubt] = ["input", ".last", ".doubt"].map((part) => row.querySelector(part));
  row.querySelector("bdi").textContent = point.isMeter ? "Meter" : point.name || "Value";
  row.querySelector(".unit").textContent = point.unit ? `(${point.unit})` : "";
  last.textContent = point.last == null ? "no last value" : `last ${figure(point.last)}${point.when ? ` · ${point.when}` : ""}`;
  [last.id, doubt.id] = ["last", "doubt"].map((part) => `${part}-${inputs().length}`);
  input.setAttribute("aria-describedby", `${last.id} ${doubt.id}`);
  Object.assign(input, { point, name: point.isMeter ? "clock" : point.name ? "values" : "value", required: Boolean(point.isMeter) });
  if (point.name) input.dataset.key = JSON.stringify(point.name);
  // Some phones have no minus sign among their digits.
  if (point.last < 0) input.inputMode = "text";
  byId("points").append(row);
  return input;
}

function open(next) {
  if (machine) drafts.set(machine.asset, inputs().filter(({ value }) => value).map(({ point, value }) => [point, value]));
  machine = next;
  form.hidden = !machine;
  byId("points").replaceChildren();
  fault.textContent = "";
  const query = new URLSearchParams(location.search);
  if (machine) {
    byId("machine").textContent = machine.asset;
    byId("whereabouts").textContent = [machine.description, machine.area].filter(Boolean).join(" · ");
    byId("its-page").href = `/assets/?${new URLSearchParams({ name: machine.asset })}`;
    Object.assign(byId("new-point"), { hidden: !machine.takes_new_points, open: !machine.points.length });
    if (machine.meter) addField({ ...machine.meter, isMeter: true });
    machine.points.forEach(addField);
    for (const [point, value] of drafts.get(machine.asset) ?? []) fieldFor(point).value = value;
    inputs().forEach(question);
    query.set("asset", machine.asset);
  } else query.delete("asset");
  history.replaceState(null, "", `/round${String(query) ? `?${query}` : ""}`);
  showProgress();
}

const fieldFor = (wanted) => inputs().find(({ point }) => point.name === wanted.name && point.isMeter === wanted.isMeter) ?? addField(wanted);

function goTo(next) {
  open(next);
  (form.hidden ? byId("take-back") : (inputs()[0] ?? byId("new-name"))).focus({ preventScroll: true });
  document.querySelector(".round > :is(#outcome, #measure):not([hidden])")?.scrollIntoView();
}

// Those that follow on the list, and then those that were passed over.
function following() {
  const all = stops().map(machineOf);
  const at = all.findIndex(({ asset }) => asset === machine?.asset);
  const waiting = new Set(outbox.entries().filter(({ body, refused }) => !refused && !body.event).map(({ body }) => body.asset));
  return [...all.slice(at + 1), ...all.slice(0, Math.max(at, 0))].filter(({ asset }) => !saved.has(asset) && !waiting.has(asset));
}

function doubtOf(point, value) {
  if (value === undefined) return "";
  if (point.isMeter) return value < (point.low ?? 0) ? "That is less than the meter last showed. Read it again." : "";
  const before = valueIn(saved.get(machine.asset), point);
  if (before !== undefined && Math.abs(value - before) <= AGREES * Math.abs(before)) return "";
  if (point.limit != null && (point.falls ? value <= point.limit : value >= point.limit)) return `That is past the limit of ${figure(point.limit)}. Measure it again.`;
  return point.low != null && (value < point.low || value > point.high) ? "That is far from the last value. Measure it again." : "";
}

function question(input) {
  const row = input.closest(".field");
  let said;
  try {
    said = doubtOf(input.point, valueIn(fieldsOf(row), input.point));
  } catch (error) {
    said = error.message;
  }
  if (row.querySelector(".doubt").textContent !== said) row.querySelector(".doubt").textContent = said;
  return said;
}

function tell(text, again = false, body = undefined) {
  latest = body;
  Object.assign(byId("outcome"), { hidden: false, className: again ? "card again" : "card" });
  byId("outcome").querySelector("p").textContent = text;
  byId("take-back").hidden = !body;
}

function valuesIn({ value, values, clock, event }) {
  const named = Object.entries(values ?? {}).map((pair) => pair.join(" "));
  return event ? "taking it back" : [value, ...named, clock === undefined ? undefined : `meter ${clock}`].filter((part) => part !== undefined).join(", ");
}

function refill(body) {
  if (saved.get(body.asset)?.id === body.id) saved.delete(body.asset);
  const next = among(document, body.asset) ?? answers.get(body.asset) ?? known.get(body.asset);
  if (!next) return showProgress();
  goTo(next);
  for (const name of Object.keys(body.values ?? {})) fieldFor({ name });
  for (const input of inputs()) input.value = valueIn(body, input.point) ?? "";
  inputs().forEach(question);
}

function refusal({ body, refused }) {
  const item = make("li", { textContent: `${body.asset} (${valuesIn(body)}) was refused. ${refused} ` });
  const button = (textContent, work) => make("button", { className: "quiet", textContent, onclick: work });
  const discard = () => (outbox.drop(body.id), showProgress());
  if (!body.event && (among(document, body.asset) || known.has(body.asset))) item.append(button("Correct it", () => (discard(), refill(body))), " ");
  item.append(button("Discard it", () => confirm(`Discard this entry for ${body.asset}?`) && discard()));
  return item;
}

function showProgress() {
  const entries = outbox.entries();
  const refused = entries.filter((entry) => entry.refused);
  for (const stop of stops()) {
    const { asset, again } = machineOf(stop);
    const own = entries.findLast(({ body }) => body.asset === asset && !body.event);
    const isDone = saved.has(asset) && !again && !answers.get(asset)?.again;
    stop.querySelector(".progress").textContent = own?.refused ? "✕ Refused" : own ? "Waiting to be sent" : isDone ? "✓ Done" : "";
    stop.ariaCurrent = asset === machine?.asset ? "true" : null;
  }
  const count = saving ? 0 : entries.length - refused.length;
  const cure = { 401: "Sign in again to send.", 403: "This login may not record. Sign in as a technician to send." }[heldUpBy];
  const fate = outbox.isFragile() ? "This browser cannot store them, so keep this page open." : "Sending goes on whenever this page is open and has a signal.";
  const text = count ? `${count} ${count === 1 ? "entry is" : "entries are"} waiting on this device. ${cure ?? fate}` : "";
  const box = byId("waiting");
  box.hidden = !count && !refused.length;
  if (box.firstChild.textContent !== text) box.firstChild.textContent = text;
  // Drawn again only when it changes, so that a button keeps the focus.
  const ids = refused.map(({ body }) => body.id).join();
  if (box.dataset.ids !== ids) box.lastChild.replaceChildren(...refused.map(refusal));
  box.dataset.ids = ids;
}

async function onSent(body, warnings) {
  const address = `${location.origin}/round/machine?${new URLSearchParams({ name: body.asset })}`;
  const asked = fetch(address, { signal: AbortSignal.timeout?.(RETRY_MS) });
  const fresh = await asked.then((reply) => (reply.ok ? reply.json() : null)).catch(() => null);
  if (fresh) answers.set(body.asset, { ...fresh, warnings, of: body.id });
  if (body.event || body.id === saving) return;
  if (fresh?.again) tell(`Take ${body.asset} again. ${fresh.again}`, true, body);
  else if (warnings.length) tell(`${body.asset}: ${warnings.join(" ")}`, true, body);
  else if (body.id === latest?.id && !byId("outcome").matches(".again")) tell(`✓ ${body.asset} is recorded.`, false, body);
}

async function flush() {
  const before = outbox.entries().length;
  heldUpBy = await (flushing = outbox.send(onSent));
  // The copy that is kept for when there is no signal must not list what is done.
  if (outbox.entries().length < before && navigator.serviceWorker?.controller) fetch(location.href).then((reply) => reply.text()).catch(() => {});
  flushing = null;
  showProgress();
}

async function save() {
  const fields = fieldsOf(byId("points"));
  if (!("value" in fields || "values" in fields)) throw new Error("Type at least one value.");
  const measured = machine;
  const { asset } = measured;
  const doubted = inputs().filter(question).map(({ point }) => (point.isMeter ? "the meter" : point.name || "the value"));
  const body = { asset, ...fields, time: outbox.now(), id: newId() };
  const rest = following();
  outbox.keep({ body, made: Date.now() });
  saving = body.id;
  saved.set(asset, body);
  known.set(asset, measured);
  for (const input of inputs()) input.value = "";
  form.inert = true;
  await Promise.race([flush(), new Promise((done) => setTimeout(done, ANSWER_MS))]);
  form.inert = false;
  saving = null;
  const entry = outbox.find(body.id);
  const answer = answers.get(asset)?.of === body.id ? answers.get(asset) : undefined;
  const kept = entry ? "saved on this device" : "recorded";
  if (entry?.refused) {
    outbox.drop(body.id);
    refill(body);
    tell(`${asset} was not recorded. ${entry.refused}`, true);
  } else if (answer?.again || answer?.warnings.length || (doubted.length && !(answer && measured.again))) {
    const why = answer?.again || answer?.warnings.join(" ") || `Check ${doubted.join(", ")}.`;
    tell(`Take ${asset} again. ${why} What you typed (${valuesIn(body)}) is ${kept}.`, true, body);
    goTo(answer ?? measured);
  } else {
    tell(`✓ ${asset} is ${kept}.${rest.length ? "" : " That was the last on this list."}`, false, body);
    goTo(rest[0]);
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (!saving) save().catch((error) => (fault.textContent = error.message));
});

// Enter leads through the points, and saves at the last.
form.addEventListener("keydown", (event) => {
  const { key, target } = event;
  const next = target.point ? inputs()[inputs().indexOf(target) + 1] : null;
  if (key !== "Enter" || !(next || target.id === "new-name")) return;
  event.preventDefault();
  if (next) next.focus();
  else byId("add-point").click();
});

form.addEventListener("input", ({ target }) => {
  clearTimeout(typing);
  fault.textContent = "";
  if (target.point) typing = setTimeout(() => target.isConnected && question(target), TYPING_MS);
});

// A doubt that came up on the way to a button would move that button from under the finger.
form.addEventListener("focusout", ({ target, relatedTarget }) => target.point && relatedTarget?.point && question(target));

byId("add-point").addEventListener("click", () => {
  const name = byId("new-name").value.trim();
  byId("new-name").value = "";
  if (name) fieldFor({ name }).focus();
});

byId("skip").addEventListener("click", () => goTo(following()[0] ?? machine));

byId("take-back").addEventListener("click", () => {
  const body = latest;
  outbox.takeBack(body);
  tell(`The entry for ${body.asset} is taken back.`);
  refill(body);
  flush();
});

byId("list").addEventListener("click", (event) => {
  const stop = event.target.closest(".stop");
  if (!stop || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  if (saving) return;
  const next = machineOf(stop);
  if (next.again) tell(`Take ${next.asset} again. ${next.again}`, true);
  goTo(next);
});

// With no signal, a scanned machine may be on another of the lists that this browser has kept.
async function inKeptLists(asset) {
  const kept = await (await window.caches?.open("round"))?.matchAll("/round", { ignoreSearch: true, ignoreVary: true });
  const pages = await Promise.all((kept ?? []).map((page) => page.text()));
  return pages.map((text) => among(new DOMParser().parseFromString(text, "text/html"), asset)).find(Boolean);
}

async function begin() {
  const asset = new URLSearchParams(location.search).get("asset");
  // The daemon knows a machine by its other names too. A kept page may have been drawn for another.
  const isAnswered = JSON.parse(byId("chosen").dataset.asked) === asset;
  const chosen = isAnswered ? machineOf(byId("chosen")) : null;
  const first = asset ? (chosen ?? among(document, asset) ?? (isAnswered ? null : await inKeptLists(asset).catch(() => null))) : following()[0];
  if (asset && !first) tell(`${asset} is not on this round. It may be retired or renamed, or not on a list that this device has kept.`, true);
  else if (first?.again) tell(`Take ${first.asset} again. ${first.again}`, true);
  open(first || undefined);
  flush();
  outbox.setClock();
  navigator.serviceWorker?.register("/round-worker.js", { scope: "/round" }).catch(() => {});
}

document.addEventListener("refreshed", showProgress);
addEventListener("storage", showProgress);
addEventListener("online", () => (flush(), outbox.setClock()));
setInterval(() => flushing || flush(), RETRY_MS);
begin();
