"use strict";
// Which screen is shown, how far the work is, and what went wrong.

const WORK = {
  check: "Checking",
  repair: "Repairing",
  curve: "Curving",
  triangulate: "Triangulating",
};

function showScreen(name) {
  for (const id of ["start", "working", "report"]) byId(id).hidden = id !== name;
  for (const id of ["open", "to-start"]) byId(id).hidden = name !== "report";
}

function showProgress(name, step, done = 0, all = 0) {
  showScreen("working");
  byId("working-name").textContent = name;
  byId("working-step").textContent = all
    ? `${step}: ${Math.floor((100 * done) / all)} %`
    : `${step}…`;
  if (all) byId("progress").value = done / all;
  else byId("progress").removeAttribute("value");
}

function showJobProgress({ name, kind, state, progress }) {
  const steps = {
    reading: "Reading",
    working: WORK[kind] ?? "Working",
    writing: "Storing the result",
  };
  const step =
    state === "queued" ? "Waiting for a free worker" : (steps[progress?.stage] ?? "Starting");
  showProgress(name, step, progress?.done, progress?.total);
}

const outages = new Set();

function showOutage(request, waits) {
  outages[waits ? "add" : "delete"](request);
  byId("outage").hidden = !outages.size;
}

function showFailure(error) {
  if (error.name === "AbortError") return;
  const locked = error.status === 401;
  say(byId("failure"), locked && !sessionStorage.getItem("token") ? "" : error.message);
  if (locked) askForToken("This server needs an access token.");
}

function askForToken(reason) {
  byId("token-reason").textContent = reason;
  byId("token-form").hidden = false;
  byId("token").focus();
}

/** Keeps the token for as long as the tab is open; with "", forgets it. */
function keepToken(token) {
  if (token) sessionStorage.setItem("token", token);
  else sessionStorage.removeItem("token");
  byId("change-token").hidden = byId("forget-token").hidden = !token;
  byId("token-form").reset();
  byId("token-form").hidden = true;
}
