// Keeps the round's page and its files, so that it opens again with no signal.

const CACHE = "round";
const FILES = ["app.css", "round.css", "app.js", "round.js", "outbox.js", "icon.svg"].map((name) => `/static/${name}`);
// A weak signal must not hold up a page that is at hand.
const PATIENCE_MS = 4000;

// One copy is kept for each choice of filters, whichever machine was open.
function keyOf(address) {
  const url = new URL(address, location.origin);
  url.searchParams.delete("asset");
  return url.href;
}

async function fetchAndKeep(request) {
  const answer = await fetch(request);
  if (answer.status === 200 && !answer.redirected) {
    const copy = answer.clone();
    await caches.open(CACHE).then((cache) => cache.put(keyOf(answer.url), copy)).catch(() => {});
  }
  return answer;
}

async function freshOrKept(request) {
  const fresh = fetchAndKeep(request);
  const prompt = await Promise.race([fresh.catch(() => null), new Promise((done) => setTimeout(done, PATIENCE_MS))]);
  if (prompt && prompt.status < 500) return prompt;
  const kept = (ignoreSearch) => caches.match(keyOf(request.url), { cacheName: CACHE, ignoreVary: true, ignoreSearch });
  return (await kept(false)) ?? (await kept(true)) ?? fresh;
}

async function keepWhatIsOpen() {
  const open = (await clients.matchAll({ includeUncontrolled: true })).map(({ url }) => url);
  await Promise.all([...FILES, ...open.filter((url) => new URL(url).pathname === "/round")].map(fetchAndKeep));
  await skipWaiting();
}

addEventListener("install", (event) => event.waitUntil(keepWhatIsOpen()));
addEventListener("activate", (event) => event.waitUntil(clients.claim()));

addEventListener("fetch", (event) => {
  const { request } = event;
  const { pathname } = new URL(request.url);
  if (request.method !== "GET" || !(pathname === "/round" || FILES.includes(pathname))) return;
  // The page's own polls must fail when there is no signal, or it would call itself live.
  const isPoll = pathname === "/round" && request.mode !== "navigate";
  event.respondWith(isPoll ? fetchAndKeep(request) : freshOrKept(request));
});
