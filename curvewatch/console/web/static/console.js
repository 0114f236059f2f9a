// Keeps the page fresh, and sends forms without leaving it. Every page also works with no script.
"use strict";

const REFRESH_MS = 2000;
const PATIENCE_MS = 20000; // for a page; an act may wait on Kafka for longer
const POINTER_REST_MS = 800; // rows must not move under a pointer that is about to click
const LIVE = "[data-live]:not([data-live] *)"; // the regions that are refreshed
const TOAST_MS = 10000;
const theme = localStorage.getItem("theme");
if (theme) document.documentElement.dataset.theme = theme;

const served = new Map(); // each live region as the server last sent it, by id
let pointerMoved = 0;
let lastAnswer = new Date();
let asked = 0;
let shown = 0; // the number of the request whose answer is shown, so that a slow answer cannot undo a newer one

const byId = (id) => document.getElementById(id);

function isEdited(region) {
  const fields = [...region.querySelectorAll("textarea, input:not([type=hidden])")];
  const lists = [...region.querySelectorAll("select")];
  return (
    fields.some((field) => ("checkbox radio".includes(field.type) ? field.checked !== field.defaultChecked : field.value !== field.defaultValue)) ||
    lists.some((list) => list.selectedIndex !== Math.max([...list.options].findIndex((each) => each.defaultSelected), 0))
  );
}

function isInUse(region) {
  const hasFocus = region.querySelector(":is(textarea, input, select):focus");
  return hasFocus || (region.matches(":hover") && Date.now() - pointerMoved < POINTER_REST_MS);
}

function replaceRegion(region, fresh) {
  const focused = region.contains(document.activeElement) ? document.activeElement : null;
  const same = focused && (focused.id ? `#${CSS.escape(focused.id)}` : `a[href="${CSS.escape(focused.getAttribute("href"))}"]`);
  const folds = [...region.querySelectorAll("details[id]")];
  served.set(region.id, fresh.innerHTML);
  region.replaceChildren(...fresh.childNodes);
  for (const { id, open } of folds) byId(id)?.toggleAttribute("open", open);
  if (!focused) return;
  region.tabIndex = -1; // focus never falls on another alarm's button, where a second Enter would act on that
  (region.querySelector(same) ?? region).focus({ preventScroll: true });
}

function showOffline(reason) {
  const since = lastAnswer.toLocaleTimeString("en-GB", { timeZone: document.body.dataset.zone, timeZoneName: "short" });
  const text = reason && `${reason} This page is from ${since}, and may be out of date.`;
  if (byId("offline").textContent !== text) byId("offline").textContent = text;
  document.body.classList.toggle("offline", Boolean(reason));
}

async function refresh(force = false) {
  const number = ++asked;
  try {
    const answer = await fetch(location.href, { cache: "no-cache", signal: AbortSignal.timeout(PATIENCE_MS) });
    if (answer.redirected || answer.status === 401) return showOffline("You are logged out. Reload to log in.");
    if (!answer.ok) return showOffline(`The console answers with error ${answer.status}.`);
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (number < shown) return;
    shown = number;
    if (page.body.dataset.page !== document.body.dataset.page) return location.reload();
    document.title = page.title;
    for (const fresh of page.querySelectorAll(LIVE)) {
      const region = byId(fresh.id);
      if (!region || served.get(region.id) === fresh.innerHTML) continue;
      if (!isEdited(region) && (force || !isInUse(region))) replaceRegion(region, fresh);
    }
    lastAnswer = new Date();
    showOffline("");
  } catch {
    showOffline("The console does not answer.");
  }
}

async function keepFresh() {
  await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}

let toastTimer;
function toast(text, isError) {
  clearTimeout(toastTimer);
  Object.assign(byId("toast"), { textContent: text, className: isError ? "failed" : "" });
  if (!isError) toastTimer = setTimeout(() => toast(""), TOAST_MS);
}

// On a failure the form keeps what was typed.
async function act(form, button) {
  if (form.ariaBusy) return;
  const body = new URLSearchParams(new FormData(form, button));
  form.ariaBusy = "true";
  toast("Saving…");
  try {
    const answer = await fetch(form.action, { method: "POST", body, headers: { Accept: "application/json" } });
    const result = await answer.json().catch(() => ({ error: `The console answers with error ${answer.status}.` }));
    form.classList.toggle("queried", Boolean(result.can_confirm));
    if (result.can_confirm) form.querySelector(".query").scrollIntoView({ block: "center" }); // or the toast covers it
    if (!answer.ok) return toast(`Not saved. ${result.error}`, true);
    if (form.dataset.then) {
      sessionStorage.setItem("toast", result.message);
      return location.assign(form.dataset.then);
    }
    form.reset();
    form.closest("details.act")?.removeAttribute("open");
    await refresh(true);
    toast(result.message);
  } catch {
    toast("The console did not answer, so this may not have been saved. Try again when it is back.", true);
  } finally {
    form.ariaBusy = null;
  }
}

function switchTheme() {
  const root = document.documentElement;
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.setItem("theme", (root.dataset.theme = isDark ? "light" : "dark"));
}

addEventListener("DOMContentLoaded", () => {
  for (const region of document.querySelectorAll(LIVE)) served.set(region.id, region.innerHTML);
  if (served.size) setTimeout(keepFresh, REFRESH_MS);
  toast(sessionStorage.getItem("toast") ?? "");
  sessionStorage.removeItem("toast");
  byId("theme").hidden = false;
  byId("theme").addEventListener("click", switchTheme);
  byId("toast").addEventListener("click", () => toast(""));
});
addEventListener("pointermove", () => (pointerMoved = Date.now()));
addEventListener("submit", (event) => {
  if (!event.target.matches("[data-act]")) return;
  event.preventDefault();
  act(event.target, event.submitter);
});
addEventListener("keydown", (event) => {
  if (event.key === "Escape") toast("");
  if (event.key !== "/" || event.target.matches("input, textarea, select")) return;
  event.preventDefault();
  byId("search")?.focus();
});
