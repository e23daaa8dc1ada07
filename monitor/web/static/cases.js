// Answers "can it wait?" as a date is picked. The answer goes into the form's <output data-own>.

import { NO_ANSWER, inView } from "./app.js";

let newest = 0;

async function answer(field) {
  const mine = (field.asked = ++newest);
  const output = field.form.querySelector("output[data-own]");
  let text = "";
  // A year that is still being typed is not valid.
  if (field.value && field.validity.valid) {
    const asked = new URLSearchParams({ name: JSON.parse(field.dataset.wait), until: field.value });
    text = await fetch(`${location.origin}/wait?${asked}`).then((reply) => reply.text(), () => NO_ANSWER);
  }
  if (field.asked === mine && output.textContent !== text) output.textContent = text;
}

document.addEventListener("input", ({ target }) => "wait" in target.dataset && answer(target));

// New readings change the answer, and a plan that is unfolded has a date already.
function answerThoseInView() {
  for (const field of document.querySelectorAll("[data-wait]")) if (inView(field)) answer(field);
}

document.addEventListener("refreshed", answerThoseInView);
document.addEventListener("toggle", answerThoseInView, true);
