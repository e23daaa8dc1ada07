"use strict";

const POLL_MS = 2000;
const STEPS = [["day", 86400], ["hour", 3600], ["minute", 60], ["second", 1]];
const relative = new Intl.RelativeTimeFormat("en", { numeric: "auto" });
const absolute = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
let newest = 0;

function showLocalTimes(root) {
  for (const time of root.querySelectorAll("time")) {
    const date = new Date(time.dateTime);
    const seconds = (date - Date.now()) / 1000;
    const [unit, size] = STEPS.find(([, size]) => Math.abs(seconds) >= 1.5 * size) ?? STEPS.at(-1);
    const near = "relative" in time.dataset && Math.abs(seconds) < 60 * 86400;
    time.title = absolute.format(date);
    time.textContent = near ? relative.format(Math.round(seconds / size), unit) : time.title;
  }
}

function showLink(up) {
  const link = document.getElementById("link");
  if (link.classList.contains("lost") === up) link.textContent = up ? "● Live" : "○ No connection";
  link.classList.toggle("lost", !up);
}

// Forms are outside the live parts, so what is being typed is never lost.
function swap(fresh) {
  showLocalTimes(fresh);
  for (const part of document.querySelectorAll("[data-live]")) {
    const update = fresh.getElementById(part.id);
    if (!update || update.innerHTML === part.innerHTML) continue;
    const focused = part.contains(document.activeElement) ? document.activeElement : null;
    part.replaceChildren(...update.childNodes);
    if (!focused) continue;
    const same = (other) => other.id === focused.id && other.href === focused.href;
    [...part.querySelectorAll("a, button")].find(same)?.focus({ preventScroll: true });
  }
  document.body.dataset.version = fresh.body.dataset.version;
}

async function refresh(force) {
  const mine = ++newest;
  try {
    const headers = force ? {} : { "X-Version": document.body.dataset.version };
    const answer = await fetch(location.origin + location.pathname + location.search, { headers });
    const text = await answer.text();
    showLink(answer.ok);
    if (mine !== newest) return;
    if (answer.status === 200) swap(new DOMParser().parseFromString(text, "text/html"));
    else showLocalTimes(document);
  } catch {
    showLink(false);
  }
}

async function poll() {
  if (!document.hidden) await refresh(false);
  setTimeout(poll, POLL_MS);
}

// Returns what went wrong, or nothing.
async function send(path, fields) {
  const asset = decodeURIComponent(document.getElementById("asset").dataset.asset);
  try {
    const body = JSON.stringify({ ...fields, asset });
    const headers = { "Content-Type": "application/json" };
    const outcome = await (await fetch(location.origin + path, { method: "POST", headers, body })).json();
    await refresh(true);
    if (outcome.accepted) return "";
    return outcome.duplicates ? "That is already recorded." : (outcome.errors?.join(" ") ?? outcome.detail);
  } catch {
    return "The daemon did not answer. Try again.";
  }
}

for (const form of document.querySelectorAll("form.entry")) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    const fields = Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ""));
    for (const name of ["value", "clock"]) if (name in fields) fields[name] = Number(fields[name]);
    if (fields.time) fields.time = new Date(fields.time).toISOString();
    const inputs = [...form.querySelectorAll("[data-signal]")];
    const values = inputs.filter((input) => input.value !== "").map((input) => [decodeURIComponent(input.dataset.signal), Number(input.value)]);
    if (values.length) fields.values = Object.fromEntries(values);
    const fault = inputs.length && !values.length ? "Give at least one value." : await send(form.getAttribute("action"), fields);
    if (!fault) form.reset();
    const output = form.querySelector("output");
    output.className = fault ? "bad" : "good";
    output.textContent = fault || "✓ Recorded.";
    form.ariaBusy = null;
  });
}

document.addEventListener("click", async ({ target }) => {
  const id = target.dataset?.withdraw;
  if (!id || !confirm(`${target.ariaLabel}? The decision is worked out again without it.`)) return;
  const fault = await send("/api/v1/events", { event: "withdraw", id });
  if (fault) alert(fault);
});

document.getElementById("search")?.addEventListener("input", ({ currentTarget }) => {
  const wanted = [...new FormData(currentTarget)].filter(([, value]) => value !== "");
  history.replaceState(null, "", `?${new URLSearchParams(wanted)}`);
  document.body.dataset.version = "";
  refresh(true);
});

showLocalTimes(document);
setTimeout(poll, POLL_MS);
