"use strict";
// The page: the address says which job is shown, and a file makes a new one.

const viewer = new Viewer();
let activity = new AbortController();
let retry = null;

/** Drops whatever the page was waiting for, and does this instead. */
async function run(action) {
  activity.abort();
  const { signal } = (activity = new AbortController());
  retry = () => run(action);
  say(byId("failure"), "");
  try {
    await action(signal);
  } catch (error) {
    if (signal.aborted) return;
    showScreen("start");
    showFailure(error);
    if (error.status !== 401) listJobs(signal).catch(() => {});
  }
}

async function showStart(signal) {
  document.title = "meshcert";
  showScreen("start");
  const info = await requestJson("v1/info", { signal });
  byId("about").replaceChildren(
    `meshcert ${info.version} · ${info.backend} back end · ${info.device} · `,
    make("a", { href: "docs" }, "HTTP API"),
  );
  await listJobs(signal);
}

function checkFile(file) {
  run(async (signal) => {
    byId("cancel").onclick = () => run(showAddress);
    showProgress(file.name, "Uploading");
    const options = Object.fromEntries(new FormData(byId("options")));
    const job = await upload(file, options, signal, (done, all) =>
      showProgress(file.name, "Uploading", done, all),
    );
    location.hash = new URLSearchParams({ job: job.id });
  });
}

async function showJob(id, beforeId, signal) {
  byId("cancel").onclick = () => {
    const name = byId("working-name").textContent;
    run(async (signal) => {
      showProgress(name, "Cancelling");
      await request(jobPath(id, "/cancel"), { method: "POST", signal });
      location.hash = "";
    });
  };
  const job = await finished(id, signal, showJobProgress);
  showProgress(job.name, "Drawing");
  const scene = await fetchScene(id, signal);
  const result =
    job.kind === "repair" &&
    (await requestJson(jobPath(id, "/result"), { query: { blocks: false }, signal }));
  const named = (own) => requestJson(jobPath(own), { signal }).catch(() => null);
  const check = result && beforeId && (await named(beforeId));
  signal.throwIfAborted();
  showScreen("report");
  byId("banner").replaceChildren();
  fillRepairForm(job, scene);
  if (result) compare(job, scene, check, result, signal);
  else fillActions(job, repairButtons(job, scene), true);
  viewer.show(scene, viewing(job, signal));
  byId("verdict").focus();
}

function repairButtons(job, scene) {
  // A repair would take other nodes for equispaced ones, and a displaced mesh as it is at rest.
  if (job.kind !== "check" || !scene.equispaced || scene.steps.length) return [];
  const repair = actionButton("Repair", () => startRepair(job, job.id), { className: "primary" });
  return [repairOptionsButton(job, job.id), repairable(scene) && repair];
}

const viewing = (job, signal) => ({
  name: job.name,
  withMeasure: (measure) => fetchScene(job.id, signal, { measure }).catch(showFailure),
  lookUp: (ids) =>
    fetchScene(
      job.id,
      signal,
      ids.map((id) => ["element", id]),
    ),
});

function compare(job, scene, check, result, signal) {
  const sides = { after: { job, scene } };
  const nextStep = nextStepButton(job, check?.id, result);
  const offer = (shown) => fillActions(shown, [repairOptionsButton(job, check?.id)], !nextStep);
  offer(job);
  fillComparison(result, check, nextStep, async (side) => {
    const own = (sides[side] ??= await original(job, check, signal));
    const options = { ...viewing(own.job, signal), moves: scene.moves };
    await viewer.showOther(own.scene, options, relatives(result, side));
    offer(own.job);
  });
}

/** The check of the mesh that went into a repair. It is made if it is not named, or is gone. */
async function original(repair, named, signal) {
  const headers = { "Idempotency-Key": `check-before-${repair.id}` };
  const check =
    named || (await submitFrom(repair, "check", sharedOptions(repair), { headers, signal }));
  return {
    job: await finished(check.id, signal, () => {}),
    scene: await fetchScene(check.id, signal),
  };
}

function showAddress(signal) {
  const address = new URLSearchParams(location.hash.slice(1));
  return address.has("job")
    ? showJob(address.get("job"), address.get("before"), signal)
    : showStart(signal);
}

byId("banner").before(byId("repair-form"));
byId("choose").onclick = byId("open").onclick = () => byId("file").click();
byId("example").onclick = () => checkFile(new File([embedded("example")], "ring.msh"));
byId("file").onchange = ({ target }) => {
  if (target.files.length) checkFile(target.files[0]);
  // Otherwise the same file, chosen again, would be no change.
  target.value = "";
};
byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  keepToken(byId("token").value.trim());
  byId("recent").hidden = true;
  retry();
};
byId("change-token").onclick = () => {
  if (byId("token-form").hidden) askForToken("Another access token:");
  else byId("token-form").hidden = true;
};
byId("forget-token").onclick = () => {
  keepToken("");
  byId("recent").hidden = true;
  run(showAddress);
};
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  byId("drop-hint").hidden = false;
});
addEventListener("dragleave", (event) => (byId("drop-hint").hidden ||= !event.relatedTarget));
addEventListener("drop", (event) => {
  const { files } = event.dataTransfer;
  byId("drop-hint").hidden = true;
  if (!files.length) return;
  event.preventDefault();
  if (files.length > 1)
    showFailure(
      new Error("Drop one file at a time. A mesh in several files goes in a zip archive."),
    );
  else checkFile(files[0]);
});
addEventListener("hashchange", () => run(showAddress));
keepToken(sessionStorage.getItem("token"));
run(showAddress);
