// Shows what the invitation in the URL's fragment offers, or why it has ended.
import { call } from "./forms.js";
import { spell } from "./times.js";

const [form, offer] = ["accept", "offer"].map((id) => document.getElementById(id));

async function show() {
  form.hidden = true;
  form.elements.token.value = location.hash.slice(1);
  try {
    const { email, orgName, role, membershipExpiresAt: end } = await call("POST", "/auth/invitation", { token: form.elements.token.value });
    offer.textContent = `${email} is invited to ${orgName}, as ${role}${end ? `, until ${spell(end)}` : ""}.`;
    form.hidden = false;
  } catch (error) {
    offer.textContent = error.message;
  }
}

addEventListener("hashchange", show);
show();
