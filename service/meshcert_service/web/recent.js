"use strict";
// The list of recent jobs.

const JOBS_LISTED = 15;

function outcome({ state, summary, options }) {
  if (state !== "done") return cell("td", capital(state), state === "failed" ? "fault" : "muted");
  const sound = options.accept_degenerate ? "valid or accepted" : "valid";
  if (summary.passed) return cell("td", `${count(summary.elements)} ${sound}`, "passed");
  const text = summary.invalid
    ? `${count(summary.invalid)} of ${count(summary.elements)} invalid`
    : "Not passed";
  return cell("td", text, "fault");
}

async function listJobs(signal) {
  const { jobs } = await requestJson("v1/jobs", { query: { limit: JOBS_LISTED }, signal });
  const rows = jobs
    .filter((job) => job.kind in WORK)
    .map((job) => {
      const name = job.name || "unnamed";
      const remove = () =>
        request(jobPath(job.id), { method: "DELETE" })
          .catch((error) => error.status === 404 || Promise.reject(error))
          .then(() => listJobs(signal))
          .catch(showFailure);
      return make(
        "tr",
        {},
        cell(
          "td",
          make("a", { href: `#${new URLSearchParams({ job: job.id })}` }, make("bdi", {}, name)),
        ),
        cell("td", capital(job.kind)),
        outcome(job),
        cell(
          "td",
          new Date(job.created).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
          "muted",
        ),
        cell(
          "td",
          make(
            "button",
            { type: "button", onclick: remove, ariaLabel: `Delete ${name}` },
            "Delete",
          ),
          "number",
        ),
      );
    });
  const head = ["Mesh", "Job", "Result", "Started"].map((text) => cell("th", text));
  fillTable(byId("jobs"), [...head, make("td")], rows);
  byId("recent").hidden = !rows.length;
}
