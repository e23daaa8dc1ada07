// What every page has: parts that keep themselves fresh, and forms and buttons that post JSON.
//
// An element with an id and `data-live` follows the server's drawing of it.
// A form or a button with `data-post="PATH"` posts the JSON in its `data-body`, if any. A form adds
// its fields that are filled in, and the `data-body` of the button that sent it. `data-confirm`
// asks first, and `data-done` is said afterwards: in the form's <output>, or at the foot of the page.

const POLL_MS = 2000;
// A page that is slow to draw is asked for less often, so that it leaves the daemon its time.
const REST_PER_DRAWING = 10;
const SAID_MS = 6000;
export const NO_ANSWER = "The daemon did not answer. Try again.";
let newest = 0;
let busy = false;
let saidTimer;

// Once a session has ended the page stays, so that nothing that was typed is lost.
function showLink(up, signedOut) {
  const link = document.getElementById("link");
  const text = up ? "● Live" : signedOut ? "Sign in again" : "○ No connection";
  const href = `/login?${new URLSearchParams({ next: location.pathname + location.search })}`;
  if (link.textContent !== text) link.replaceChildren(signedOut ? Object.assign(document.createElement("a"), { href, text }) : text);
  link.classList.toggle("lost", !up);
}

// Changes only what differs, so that what is typed, ticked or unfolded stays as it is.
function mend(old, fresh, typing) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.localName === "output" || old.isEqualNode(fresh)) return;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (name === "open" || old.getAttribute(name) === fresh.getAttribute(name)) continue;
    if (fresh.hasAttribute(name)) old.setAttribute(name, fresh.getAttribute(name));
    else old.removeAttribute(name);
  }
  const spare = [...old.childNodes];
  const wanted = [...fresh.childNodes].map((node) => {
    const place = spare.findIndex((own) => own.nodeName === node.nodeName && own.id === node.id);
    if (place < 0) return node;
    const [own] = spare.splice(place, 1);
    mend(own, node, typing);
    return own;
  });
  for (const node of spare) if (!node.contains(typing)) node.remove();
  // The rest move around the node in use: to move that one would close its date picker.
  const fixed = wanted.findIndex((node) => node.contains(document.activeElement));
  if (fixed >= 0) wanted[fixed].before(...wanted.slice(0, fixed).filter((node) => follows(node, wanted[fixed])));
  wanted.forEach((node, place) => {
    const next = place ? wanted[place - 1].nextSibling : old.firstChild;
    if (node !== next && place !== fixed) old.insertBefore(node, next);
  });
}

function follows(node, other) {
  return node.parentNode !== other.parentNode || other.compareDocumentPosition(node) & Node.DOCUMENT_POSITION_FOLLOWING;
}

export async function refresh(force) {
  const mine = ++newest;
  try {
    const headers = force ? {} : { "X-Version": document.body.dataset.version };
    const answer = await fetch(location.origin + location.pathname + location.search, { headers, cache: "no-store" });
    const text = await answer.text();
    showLink(answer.ok || answer.status === 404, answer.status === 401);
    if (answer.status === 403) location.reload();
    if (answer.status === 404 && !document.getElementById("missing")) location.reload();
    if (mine !== newest || answer.status !== 200) return;
    const fresh = new DOMParser().parseFromString(text, "text/html");
    // As when an asset of the register has had its first reading.
    if (fresh.body.dataset.template !== document.body.dataset.template) location.reload();
    const typing = !force && document.activeElement.matches("input, textarea") ? document.activeElement : null;
    for (const part of document.querySelectorAll("[data-live]")) {
      const update = fresh.getElementById(part.id);
      if (update) mend(part, update, typing);
    }
    document.body.dataset.version = fresh.body.dataset.version;
    document.dispatchEvent(new Event("refreshed"));
  } catch {
    showLink(false);
  }
}

async function poll() {
  const began = performance.now();
  if (!document.hidden && !busy) await refresh(false);
  setTimeout(poll, Math.min(Math.max(POLL_MS, REST_PER_DRAWING * (performance.now() - began)), 60000));
}

// The daemon's answer, or else what went wrong as its `fault`.
export async function ask(path, body) {
  try {
    const headers = { "Content-Type": "application/json" };
    const answer = await fetch(location.origin + path, { method: "POST", headers, body: JSON.stringify(body) });
    const outcome = await answer.json();
    if (answer.ok) return outcome ?? {};
    return { fault: (outcome.errors?.join(" ") ?? outcome.detail[0]?.msg ?? outcome.detail).replaceAll("`", "") };
  } catch {
    return { fault: NO_ANSWER };
  }
}

// Returns what went wrong, or nothing. With `retried`, a copy is this very entry, and so no fault.
export async function post(path, body, retried) {
  const { fault, duplicates, accepted } = await ask(path, body);
  return fault ?? (duplicates && !accepted && !retried ? "That is already recorded." : "");
}

// Has the page that comes next say this.
export const sayNext = (done) => sessionStorage.setItem("said", done);

export const inView = (element) => element?.isConnected && !element.closest("details:not([open])");

function say(output, fault, done) {
  const said = document.getElementById("said");
  output?.replaceChildren();
  const place = inView(output) ? output : said;
  place.className = fault ? "bad" : done.warning ? "warn" : "good";
  place.textContent = fault || done.warning || (done && `✓ ${done}`);
  clearTimeout(saidTimer);
  saidTimer = setTimeout(() => said.replaceChildren(), SAID_MS * (fault ? 3 : 1));
}

// No button works until the page shows the effect, or the next click might hit the wrong row.
// `work` returns what went wrong, or nothing. `done` may be a function of the page as it is by then.
export async function act(work, done, output) {
  if (busy) return;
  busy = true;
  newest++;
  const focused = document.activeElement;
  const buttons = [...document.querySelectorAll("main button:enabled")];
  for (const button of buttons) button.disabled = true;
  document.body.ariaBusy = "true";
  output?.replaceChildren("Sending…");
  const fault = await work().catch((error) => (error instanceof Mistyped ? error.message : NO_ANSWER));
  await refresh(true);
  for (const button of buttons) button.disabled = false;
  if (document.activeElement === document.body) focused.focus({ preventScroll: true });
  document.body.ariaBusy = null;
  busy = false;
  say(output, fault, typeof done === "function" ? done() : done);
}

// A time is typed in the site's zone, which need not be the browser's.
function atTheSite(typed) {
  const clock = new Intl.DateTimeFormat("sv", { timeZone: document.body.dataset.zone, dateStyle: "short", timeStyle: "medium" });
  const offset = (time) => Date.parse(`${clock.format(time).replace(" ", "T")}Z`) - time;
  const wall = Date.parse(`${typed}Z`);
  return new Date(wall - offset(wall - offset(wall))).toISOString();
}

class Mistyped extends Error {}

// A decimal comma is read as a point, unless it may as well mark thousands.
// Beside the `currency`, or beside the other mark, it is plain which one does.
function numberOf(typed, currency) {
  let text = typed.replace(/\s/g, "");
  const isSum = currency && text.includes(currency);
  if (isSum) text = text.replace(currency, "");
  const [, whole, , decimals] = text.match(/^([1-9]\d{0,2}([.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?$/) ?? [];
  if (whole && (isSum || decimals || whole.length > 7)) return Number(`${whole.replace(/\D/g, "")}.${decimals ?? 0}`);
  if (/^-?[1-9]\d{0,2},\d{3}$/.test(text)) throw new Mistyped(`Write ${text} as ${text.replace(",", "")} or as ${text.replace(",", ".")}.`);
  if (!/^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(text)) throw new Mistyped(`"${typed}" is no number. Write it like 6.1.`);
  return Number(text.replace(",", "."));
}

// A field with `data-key` goes into an object, under that key. One that was emptied is sent empty.
export function fieldsOf(form) {
  const fields = {};
  for (const field of form.querySelectorAll("input[name], select[name], textarea[name]")) {
    const { name, type, value, dataset } = field;
    if ((value === "" && !field.defaultValue) || (["checkbox", "radio"].includes(type) && !field.checked)) continue;
    const read = "number" in dataset ? numberOf(value, dataset.number) : type === "datetime-local" ? atTheSite(value) : value;
    fields[name] = "key" in dataset ? { ...fields[name], [JSON.parse(dataset.key)]: read } : read;
  }
  return fields;
}

const bodyOf = (element) => JSON.parse(element?.dataset.body ?? "{}");
const agreed = ({ dataset }) => !dataset.confirm || confirm(dataset.confirm);

// People give their name once in each browser.
function fillInName() {
  for (const field of document.querySelectorAll("input[name=by]")) field.defaultValue = localStorage.getItem("by") ?? "";
}

document.addEventListener("submit", (event) => {
  const { target: form, submitter } = event;
  if (!form.dataset.post || "entry" in form.dataset) return;
  event.preventDefault();
  if (busy || !agreed(form)) return;
  const send = async () => {
    const body = { ...bodyOf(form), ...fieldsOf(form), ...bodyOf(submitter) };
    if ("by" in body) localStorage.setItem("by", body.by);
    const fault = await post(form.dataset.post, body);
    if (!fault && form.dataset.then) {
      // This page is gone, so nothing more is done on it.
      sayNext(form.dataset.done);
      location.assign(form.dataset.then);
      await new Promise(() => {});
    }
    if (!fault) {
      form.reset();
      form.closest("details")?.removeAttribute("open");
    }
    return fault;
  };
  act(send, form.dataset.done ?? "Recorded.", form.querySelector("output:not([data-own])"));
});

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button[data-post]");
  if (!button || busy || !agreed(button)) return;
  const body = bodyOf(button);
  if ("by" in body) body.by = localStorage.getItem("by");
  act(() => post(button.dataset.post, body), button.dataset.done ?? "Done.");
});

document.getElementById("search")?.addEventListener("input", ({ currentTarget }) => {
  const wanted = [...new FormData(currentTarget)].filter(([, value]) => value !== "");
  history.replaceState(null, "", `?${new URLSearchParams(wanted)}`);
  document.body.dataset.version = "";
  refresh(true);
});

document.addEventListener("refreshed", fillInName);
setTimeout(poll, POLL_MS);
fillInName();
if (sessionStorage.getItem("said")) say(null, "", sessionStorage.getItem("said"));
sessionStorage.removeItem("said");
