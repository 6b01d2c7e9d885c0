// Keeps an active person signed in, and keeps their text if the sign-in has ended.

const renewEvery = 5 * 60 * 1000; // a third of a token's life

// A call waits for this, or a late renewal would put the old cookie back after a sign-out or a switch.
export let renewal;

// keepSignedIn renews the token when someone types or clicks. All tabs share one clock.
export function keepSignedIn() {
  const renew = () => {
    if (Date.now() - localStorage.getItem("renewedAt") < renewEvery) return;
    noteSignIn();
    renewal = fetch("/auth/renew", { method: "POST" }).then((answer) => answer.text()).catch(() => {}); // the next real call reports a failure
  };
  for (const activity of ["keydown", "pointerdown"]) addEventListener(activity, renew);
}

export const noteSignIn = () => localStorage.setItem("renewedAt", Date.now());

const isBox = (field) => field.type === "checkbox" || field.type === "radio";

export function isUnchanged(field) {
  if (isBox(field)) return field.checked === field.defaultChecked;
  if (!field.options) return field.value === field.defaultValue;
  return field.selectedIndex === Math.max([...field.options].findIndex((option) => option.defaultSelected), 0);
}

const fieldsOf = (form) => [...form.querySelectorAll("input[name], select[name], textarea[name]")];
const keyOf = (field) => (isBox(field) ? `${field.name}=${field.value}` : field.name);

// A hidden field says which row a form is for, unless it holds what the page has shown.
function nameOf(form) {
  const names = fieldsOf(form).map(({ type, name, value }) => (type === "hidden" && !name.startsWith("shown") ? `${name}=${value}` : name));
  return [document.body.dataset.caller, form.dataset.api, ...new Set(names)].join(" ");
}

const draft = () => JSON.parse(sessionStorage.getItem("draft"));

// keepDraft keeps only what was changed, so that the other fields take on what others save meanwhile.
export function keepDraft(form) {
  const changed = fieldsOf(form).filter((field) => !isUnchanged(field));
  const fields = changed.map((field) => [keyOf(field), isBox(field) ? { checked: field.checked } : { value: field.value }]);
  const { email, org } = document.body.dataset;
  sessionStorage.setItem("draft", JSON.stringify({ name: nameOf(form), email, org, fields: Object.fromEntries(fields) }));
}

// orgOfDraft returns the org in which this person has a draft, if they have one.
export const orgOfDraft = (email) => draft()?.email === email.trim().toLowerCase() && draft().org;

// restoreDraft fills the form in again, only for the same user in the same org.
export function restoreDraft() {
  const kept = draft();
  const form = [...document.querySelectorAll("form[data-api]")].find((form) => nameOf(form) === kept?.name);
  if (form || kept?.email !== document.body.dataset.email) sessionStorage.removeItem("draft");
  if (!form) return false;
  for (const field of fieldsOf(form)) Object.assign(field, kept.fields[keyOf(field)]);
  form.closest("dialog")?.showModal();
  return true;
}
