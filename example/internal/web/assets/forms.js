// Sends forms to the JSON API. It knows nothing of roles: the server leaves out
// the controls that the caller may not use, and refuses them anyway.
//
// On a form:
//   data-api="PATCH /contacts/7"  the call; {name} in the path takes that field
//   data-confirm="Delete it?"     ask first; {name} takes the text of that list's choice
//   data-changes                  send only the fields that were changed, so that others' edits stay
//   data-reveal="token"           show this field of the answer, once
//   data-reveal-url="/accept#"    ... as the end of a link
//   data-done="Saved"             say so afterwards
//   data-then="/app"              go there afterwards; the default is to reload
//   data-switch                   it switches the org, so it need not come from that org's page
// Fields named "x[]" make a list x, inputs of type number make numbers, a lone
// checkbox makes true or false, and an empty field with data-nullable makes null.
// On a button: data-open opens the dialog that follows, and data-close closes its own.

import { isUnchanged, keepDraft, keepSignedIn, noteSignIn, orgOfDraft, renewal, restoreDraft } from "./session.js";
import { pastTime, showTimes, spell, timeOf, unreadableTime } from "./times.js";

const byId = (id) => document.getElementById(id);

function bodyOf(form, submitter) {
  const body = {};
  for (const field of form.querySelectorAll('[name$="[]"]')) body[field.name.slice(0, -2)] = [];
  for (const [name, value] of new FormData(form, submitter)) {
    if (name.endsWith("[]")) body[name.slice(0, -2)].push(value);
    else if (value === "" && form.elements[name]?.dataset?.nullable === "") body[name] = null;
    else if (form.elements[name]?.type === "datetime-local") body[name] = timeOf(form.elements[name]);
    else body[name] = form.elements[name]?.type === "number" ? Number(value) : value;
  }
  for (const box of form.querySelectorAll('[type="checkbox"]:not([name$="[]"])')) body[box.name] = box.checked;
  if ("changes" in form.dataset) for (const field of form.elements) if (isUnchanged(field)) delete body[field.name];
  return body;
}

const fillPath = (path, body) => path.replace(/{(\w+)}/g, (_, name) => encodeURIComponent(body[name]));

// call resolves with the answer's JSON, or rejects with a message for people.
// The caller's tag has the server refuse it if another tab has since switched
// the user or the org.
export async function call(method, path, body, tag = method === "GET" ? "" : document.body.dataset.caller) {
  await renewal;
  const response = await fetch(path, {
    method,
    headers: { "Content-Type": "application/json", "Rbackit-Caller": tag },
    body: method === "GET" || method === "DELETE" ? undefined : JSON.stringify(body),
  }).catch(() => {
    throw new Error("The server cannot be reached. Try again.");
  });
  const answer = await response.json().catch(() => ({}));
  if (answer.error === "stale_page" && (await ask(byId("stale-page")))) return new Promise(() => location.reload());
  if (!response.ok) throw new Error(answer.message ?? `The server answered ${response.status}.`, { cause: response.status });
  return answer;
}

function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }));
}

let toastTimer;
export function toast(text, bad = false) {
  Object.assign(byId("toast"), { textContent: text, className: bad ? "bad" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").textContent = ""), bad ? 8000 : 3000);
}

// A form with room for it shows its error in place; a lone button gets a toast.
function complain(form, text, field = form.elements[text.match(/^The field (\w+)/)?.[1]]) {
  if (!form.matches("dialog form, .fields")) return toast(text, true);
  const problem = Object.assign(document.createElement("p"), { className: "problem", role: "alert", textContent: text });
  if (field?.closest?.("label")) field.closest("label").after(problem);
  else form.lastElementChild.before(problem);
}

function confirmed(question) {
  byId("confirm-text").textContent = question;
  return ask(byId("confirm"));
}

// Signing in leads to a person's default org, so their draft's org is entered next.
async function returnTo(orgId) {
  const [method, path] = document.body.dataset.switchCall.split(" ");
  if (orgId && path) await call(method, fillPath(path, { orgId }), { orgId }).catch(() => {}); // they may have left it
}

async function submit(form, submitter) {
  const { api, confirm, reveal, revealUrl, done, then } = form.dataset;
  form.querySelector(".problem")?.remove();
  const [body, unreadable, past] = [bodyOf(form, submitter), unreadableTime(form), pastTime(form)];
  if (unreadable) return complain(form, "Give a year of four digits", unreadable);
  if (past && !(await confirmed(`${spell(past)} is in the past, so this access ends at once. Save it?`))) return;
  if (confirm && !(await confirmed(confirm.replace(/{(\w+)}/g, (text, name) => form.elements[name]?.selectedOptions?.[0].text ?? text)))) return;
  if ("changes" in form.dataset && Object.keys(body).length === 0) return form.closest("dialog")?.close(), toast("Nothing was changed");
  const [method, path] = api.split(" ");
  form.ariaBusy = "true";
  try {
    const answer = await call(method, fillPath(path, body), body, "switch" in form.dataset ? "" : undefined);
    if (answer.accessToken) noteSignIn();
    if (path === "/auth/login") await returnTo(orgOfDraft(body.email));
    if (reveal) {
      form.closest("dialog")?.close();
      byId("reveal-value").value = (revealUrl ? location.origin + revealUrl : "") + answer[reveal];
      const read = ask(byId("reveal"));
      byId("reveal-value").select();
      await read;
    }
    if (done) sessionStorage.setItem("done", done);
    if (then) location.assign(then);
    else location.reload();
  } catch (error) {
    if (error.cause === 401 && document.body.dataset.caller) {
      keepDraft(form);
      return location.reload(); // which leads to the sign-in page, and back
    }
    complain(form, error.message);
    form.ariaBusy = null;
  }
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.dataset.api) return;
  event.preventDefault();
  if (!form.ariaBusy) submit(form, event.submitter);
});

document.addEventListener("click", ({ target }) => {
  target.closest("[data-open]")?.nextElementSibling.showModal();
  target.closest("[data-close]")?.closest("dialog").close();
  if (!target.closest("#switcher")) byId("switcher")?.removeAttribute("open");
});

// A dialog that is closed forgets its edits.
document.addEventListener("close", ({ target }) => {
  for (const form of target.querySelectorAll("form[data-api]")) form.reset();
  target.querySelector(".problem")?.remove();
}, true);

// The Back button may bring back a page as it was left: busy, and perhaps another user's.
addEventListener("pageshow", (event) => event.persisted && location.reload());

showTimes();

if (sessionStorage.getItem("done")) toast(sessionStorage.getItem("done"));
sessionStorage.removeItem("done");

if (document.body.dataset.caller) {
  keepSignedIn();
  if (restoreDraft()) toast("Your sign-in had ended, so this was not saved yet");
}
