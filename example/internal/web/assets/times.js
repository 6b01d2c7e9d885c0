// Shows times in the reader's own zone, and reads the ones that they enter.

const day = { day: "numeric", month: "short", year: "numeric" };
const formats = { date: day, time: { ...day, hour: "2-digit", minute: "2-digit", timeZoneName: "short" } };

export const spell = (time, kind = "time") => new Date(time).toLocaleString("en-GB", formats[kind]);

export function showTimes() {
  for (const time of document.querySelectorAll("time[data-kind]")) time.textContent = spell(time.dateTime, time.dataset.kind);
  for (const zone of document.querySelectorAll("[data-zone]")) zone.textContent = Intl.DateTimeFormat().resolvedOptions().timeZone;
  for (const field of document.querySelectorAll("input[data-stored]")) {
    const time = new Date(field.dataset.stored);
    field.defaultValue = new Date(time - time.getTimezoneOffset() * 60000).toISOString().slice(0, 16);
  }
}

// timeOf keeps a stored time whole, although its field shows no seconds.
export const timeOf = (field) => (field.value === field.defaultValue ? field.dataset.stored : new Date(field.value));

const entered = (form) => [...form.elements].filter((field) => field.type === "datetime-local" && field.value && field.value !== field.defaultValue);

// A year of five digits makes no Date, and would be sent as null, which means never.
export const unreadableTime = (form) => entered(form).find((field) => !(timeOf(field).getUTCFullYear() <= 9999));

export const pastTime = (form) => entered(form).map(timeOf).find((time) => time <= Date.now());
