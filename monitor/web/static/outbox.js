// Entries wait here until the daemon has them. Each keeps its own id and time, so one that is sent
// twice, by a retry or by another tab, counts once.

const PREFIX = "monitor.entry.";
const SKEW = "monitor.skew";
const PATIENCE_MS = 30000;
// Those that the browser would not store. They last as long as the page.
const unstored = new Map();
let sending = Promise.resolve();

function attempt(work) {
  try {
    return work();
  } catch {
    return undefined;
  }
}

let skew = Number(attempt(() => localStorage.getItem(SKEW))) || 0;

// A phone's clock may be wrong, so entries are dated by the daemon's, as it was last seen.
export const now = () => new Date(Date.now() + skew).toISOString();

export async function setClock() {
  const began = Date.now();
  const answer = await fetch(`${location.origin}/doubts?name=`).then((reply) => reply.json()).catch(() => ({}));
  const ended = Date.now();
  if (!answer.now) return;
  const ahead = Date.parse(answer.now) - (began + ended) / 2;
  skew = Math.abs(ahead) > ended - began ? ahead : 0;
  attempt(() => localStorage.setItem(SKEW, skew));
}

// An entry is `{body, made}`, with `tried` once it may have arrived, and `refused` if it was.
// Each has a key of its own, so that two tabs never overwrite each other's.
export function keep(entry) {
  try {
    localStorage.setItem(PREFIX + entry.body.id, JSON.stringify(entry));
    unstored.delete(entry.body.id);
  } catch {
    unstored.set(entry.body.id, entry);
  }
}

export function drop(id) {
  unstored.delete(id);
  attempt(() => localStorage.removeItem(PREFIX + id));
}

export function entries() {
  const keys = (attempt(() => Object.keys(localStorage)) ?? []).filter((key) => key.startsWith(PREFIX));
  const stored = keys.map((key) => attempt(() => JSON.parse(localStorage.getItem(key))));
  const kept = stored.filter((entry) => entry?.body && !unstored.has(entry.body.id));
  return [...kept, ...unstored.values()].sort((one, other) => one.made - other.made);
}

export const find = (id) => entries().find(({ body }) => body.id === id);
export const isFragile = () => unstored.size > 0;

// An entry that may have reached the daemon is withdrawn there.
export function takeBack({ asset, id }) {
  const entry = find(id);
  if (entry && (!entry.tried || entry.refused)) drop(id);
  else keep({ body: { asset, event: "withdraw", id }, made: Date.now(), unsure: Boolean(entry) });
}

// Returns the HTTP status that holds the rest up, 0 for no answer, or nothing if all have gone.
async function sendAll(onSent) {
  for (let entry; (entry = entries().find(({ refused }) => !refused)); ) {
    if (!navigator.onLine) return 0;
    const { body } = entry;
    keep({ ...entry, tried: true });
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), signal: AbortSignal.timeout?.(PATIENCE_MS) };
    const answer = await fetch(`${location.origin}/api/v1/${body.event ? "events" : "readings"}`, request).catch(() => null);
    const receipt = await answer?.json().catch(() => null);
    // A network's own login page may answer in the daemon's place.
    if (!Array.isArray(receipt?.errors)) return answer?.status ?? 0;
    // It has been taken back meanwhile.
    if (find(body.id)?.body.event !== body.event) continue;
    if (receipt.errors.length && !entry.unsure) keep({ ...entry, refused: receipt.errors.join(" ").replaceAll("`", "") });
    else {
      drop(body.id);
      await onSent(body, receipt.warnings ?? []);
    }
  }
}

// One after another, and the oldest first.
export function send(onSent) {
  return (sending = sending.then(() => sendAll(onSent)).catch(() => 0));
}

addEventListener("beforeunload", (event) => isFragile() && event.preventDefault());
