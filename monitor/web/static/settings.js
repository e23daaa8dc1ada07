// The forms of the settings and the set-up. A button's `data-do` names the routes that it posts the
// form to, in turn. A review is shown under the form, and a save or a finish leads to `data-next`.

import { ask, sayNext } from "./app.js";

const form = document.querySelector("form[data-form]");
const review = document.getElementById("review");
let reviewed;
let busy = false;

function filled(remove) {
  const values = {};
  for (const { name, type, value, checked } of form.querySelectorAll("[name]:enabled")) {
    if (type === "checkbox") values[name] = [values[name], checked && value].filter(Boolean).join(", ");
    else values[name] = value;
  }
  const own = JSON.parse(form.dataset.form);
  return { ...own, name: document.getElementById("name")?.value ?? own.name, values, remove };
}

async function run(verbs, body, output, done) {
  if (busy) return;
  busy = true;
  document.body.ariaBusy = "true";
  output.className = "";
  output.textContent = verbs[0] === "review" ? "Working out what it would change…" : "Sending…";
  let answer = {};
  for (const verb of verbs) if (!answer.fault) answer = await ask(`/settings/${verb}`, body);
  if (!answer.fault && ["save", "finish"].includes(verbs.at(-1))) {
    sayNext(done ?? "Saved, and in force.");
    location.assign(form.dataset.next);
  }
  busy = false;
  document.body.ariaBusy = null;
  output.className = answer.fault ? "bad" : "good";
  output.textContent = answer.fault ?? (done ? `✓ ${done}` : "");
  if (answer.fault) output.scrollIntoView({ block: "nearest" });
  // A review is of no use once more has been typed.
  if (answer.html && JSON.stringify(filled(body.remove)) === JSON.stringify(body)) {
    reviewed = body;
    review.innerHTML = answer.html;
    review.hidden = false;
    review.focus();
  }
}

form?.addEventListener("submit", (event) => {
  event.preventDefault();
  const { dataset } = event.submitter;
  if (review) review.hidden = true;
  run(dataset.do.split(" "), filled("remove" in dataset), form.querySelector("output"), dataset.done);
});
form?.addEventListener("input", () => review && (review.hidden = true));
review?.addEventListener("click", ({ target }) => target.id === "save" && run(["save"], reviewed, review.querySelector("output")));

const zone = document.querySelector("[data-guess-zone] [name=timezone]:enabled");
if (zone && !zone.value) zone.value = Intl.DateTimeFormat().resolvedOptions().timeZone ?? "";
