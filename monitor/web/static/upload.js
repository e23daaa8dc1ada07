// Sends the chosen files, follows the work on an upload, and posts what a person says of it.
// A button with `data-order` posts that JSON to the upload. A file's form posts what was changed in it.

import { NO_ANSWER, act, ask, refresh } from "./app.js";

const BUSY_MS = 400;
const upload = document.getElementById("upload");
let sending = false;
let stage;

// A request, and not fetch, since only that tells how much has been sent.
function send(number, file, progress) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.upload.onprogress = ({ loaded }) => progress(loaded);
    request.onloadend = () => resolve(request.status === 200 ? "" : (request.response?.detail?.replaceAll?.("`", "") ?? NO_ANSWER));
    request.responseType = "json";
    request.open("POST", `/upload/${number}/files?${new URLSearchParams({ name: file.name, saved: file.lastModified / 1000 })}`);
    request.send(file);
  });
}

async function sendAll(files) {
  const { dataset } = document.getElementById("drop");
  const [bar, output] = ["sending", "sent"].map((id) => document.getElementById(id));
  const most = JSON.parse(dataset.most);
  const total = files.reduce((sum, file) => sum + file.size, 0);
  let fault = total > most.bytes ? `That is ${Math.ceil(total / 1e6)} MB, over the limit of ${most.bytes / 1e6} MB for one upload. Split it.` : "";
  if (files.length > most.files) fault = `One upload takes ${most.files} files. Choose fewer.`;
  let number = dataset.upload;
  if (!fault && !number) ({ number, fault } = await ask("/upload", {}));
  let sent = 0;
  sending = true;
  output.className = "";
  for (const file of files) {
    if (fault) break;
    output.textContent = `Sending ${file.name}…`;
    fault = await send(number, file, (loaded) => Object.assign(bar, { hidden: false, max: total || 1, value: sent + loaded }));
    sent += file.size;
  }
  // An upload that lacks one of its files could be taken for the whole.
  if (fault && number && !dataset.upload) await ask(`/upload/${number}`, { action: "discard" });
  sending = false;
  bar.hidden = true;
  output.className = "bad";
  output.textContent = fault || "";
  document.getElementById("files").value = "";
  if (!fault) location.assign(`/upload/${number}`);
}

function order(body) {
  const post = async () => {
    const { fault } = await ask(location.pathname, body);
    const isLast = body.action === "remove" && document.querySelectorAll("[data-order*=remove]").length === 1;
    if (!fault && (body.action === "discard" || isLast)) await new Promise(() => location.assign("/upload"));
    return fault;
  };
  act(post, "");
}

const isChanged = (field) => (field.options ? field.value !== (field.querySelector("[selected]") ?? field.options[0]).value : field.value !== field.defaultValue);

function choicesOf(form) {
  const all = (name) => [...form.querySelectorAll(`[data-${name}]`)];
  const body = { action: "choose", file: form.dataset.file, options: {} };
  if (all("column").some(isChanged)) body.roles = Object.fromEntries(all("column").map((field) => [field.dataset.column, field.value]));
  for (const field of all("option").filter(isChanged)) body.options[field.dataset.option] = field.value.trim();
  const words = all("word").filter((field) => isChanged(field) && field.value);
  if (words.length) body.options.event_map = words.map((field) => `${field.dataset.word}=${field.value}`);
  return { ...body, kind: all("kind").find(isChanged)?.value };
}

// What was changed and not applied must not be passed over, so nothing can be taken in meanwhile.
function showUnapplied() {
  let any = false;
  for (const form of document.querySelectorAll("form[data-file]")) {
    const changed = [...form.querySelectorAll("select, input")].some(isChanged);
    form.querySelector(".apply").hidden = !changed;
    any ||= changed;
  }
  const take = document.getElementById("take");
  if (take) take.disabled = any;
  if (take && any) document.getElementById("take-hint").textContent = "First apply the choices that you have changed.";
}

// Each new stage takes the focus, so that the keyboard is at its question or its result.
function follow() {
  const now = upload?.querySelector("[id^=stage-]")?.id;
  if (now !== stage) upload.querySelector(".question, #result")?.focus();
  stage = now;
  showUnapplied();
}

async function hurry() {
  if ("busy" in upload.dataset && !document.hidden && !sending) await refresh(true);
  setTimeout(hurry, BUSY_MS);
}

document.addEventListener("change", ({ target }) => target.id === "files" && target.files.length && sendAll([...target.files]));
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    const drop = document.getElementById("drop");
    event.preventDefault();
    drop?.classList.toggle("over", name === "dragover");
    if (name === "drop" && drop && !sending && event.dataTransfer.files.length) sendAll([...event.dataTransfer.files]);
  });
}
document.addEventListener("click", ({ target }) => {
  const { dataset } = target.closest("button[data-order]") ?? {};
  if (dataset && (!dataset.confirm || confirm(dataset.confirm))) order(JSON.parse(dataset.order));
});
document.addEventListener("submit", (event) => {
  event.preventDefault();
  order(choicesOf(event.target));
});
document.addEventListener("input", showUnapplied);
document.addEventListener("refreshed", follow);
if (upload) {
  follow();
  hurry();
}
