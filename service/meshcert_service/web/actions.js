"use strict";
// What can be done with a finished job: download and share.

const REPORT_FORMATS = ["json", "csv", "vtu", "html"];

/** A function that runs the action, and holds the button down meanwhile. */
const busyWhile = (button, action) => async () => {
  if (button.ariaBusy === "true") return;
  button.ariaBusy = "true";
  say(byId("failure"), "");
  await action(button).catch(showFailure);
  button.ariaBusy = "false";
};

function actionButton(text, action, properties = {}) {
  const button = make("button", { type: "button", ...properties }, text);
  button.onclick = busyWhile(button, action);
  return button;
}

/** Fetched and not linked, because a link cannot carry the token. */
async function download(job, what, query) {
  const { headers, body } = await request(jobPath(job.id, `/${what}`), { query });
  const name = decodeURIComponent(headers.get("Content-Disposition").split("UTF-8''")[1]);
  const href = URL.createObjectURL(body);
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  const warnings = JSON.parse(headers.get("Meshcert-Warnings") ?? "[]");
  say(byId("failure"), warnings.length ? `Downloaded, but ${warnings.join("; ")}.` : "");
}

async function copyLink(button) {
  // The clipboard is closed to a page on plain HTTP, as in many labs.
  if (!navigator.clipboard) return void prompt("The link to this job:", location.href);
  await navigator.clipboard.writeText(location.href);
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = "Copy link"), 1500);
}

/** `repairs` are the buttons for a repair of the job's mesh; `isFinal`, that none is due. */
function fillActions(job, repairs, isFinal) {
  const formats = REPORT_FORMATS.map((format) =>
    actionButton(format.toUpperCase(), () => download(job, "report", { format }), {
      ariaLabel: `Download the report as ${format.toUpperCase()}`,
    }),
  );
  const style = { className: isFinal ? "primary" : "" };
  const buttons = [
    make(
      "div",
      { className: "joined" },
      make("span", { className: "muted" }, "Report"),
      ...formats,
    ),
    actionButton("Copy link", copyLink),
    ...repairs,
    job.kind !== "check" && actionButton("Download mesh", () => download(job, "mesh"), style),
  ];
  byId("actions").replaceChildren(...buttons.filter(Boolean));
}
