"use strict";
// The server's routes. Addresses are relative, so the page also works behind a path prefix.

class Refusal extends Error {
  constructor(status, body) {
    let detail;
    try {
      detail = JSON.parse(body).detail;
    } catch {
      // A proxy answered, and not with a problem document.
    }
    const tooLarge = status === 413 && "The file is larger than a proxy before the server allows.";
    super(detail ?? (tooLarge || `The server answered with status ${status}.`));
    this.status = status;
    this.explained = Boolean(detail);
  }
}

/** No answer came, or a proxy's in place of the server's, or the server is stopping. */
const isOutage = (error) => error instanceof TypeError || [502, 503, 504].includes(error.status);
// A server that goes on saying why it cannot work is not restarting.
const MOST_REFUSALS = 4;

/** Makes the attempt until the server is back, or the reader goes elsewhere. */
async function patiently(attempt, signal) {
  const waiting = Symbol();
  try {
    for (let pause = 250, refusals = 0; ; pause = Math.min(2 * pause, 3000)) {
      try {
        return await attempt();
      } catch (error) {
        if (!isOutage(error) || (error.explained && ++refusals > MOST_REFUSALS)) throw error;
      }
      showOutage(waiting, true);
      await new Promise((resume) => setTimeout(resume, pause));
      signal.throwIfAborted();
    }
  } finally {
    showOutage(waiting, false);
  }
}

/** With it, a submission that is sent twice makes one job. */
const newKey = () => ({ "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-") });

function credentials() {
  const token = sessionStorage.getItem("token");
  return token ? { Authorization: `Bearer ${token}` } : {};
}

const jobPath = (id, rest = "") => `v1/jobs/${encodeURIComponent(id)}${rest}`;

/** The answer's headers, and its whole body as a Blob. Every route here may be asked twice. */
function request(path, { query = {}, headers = {}, signal = activity.signal, ...options } = {}) {
  const address = `${path}?${new URLSearchParams(query)}`;
  return patiently(async () => {
    const sent = { ...options, signal, headers: { ...credentials(), ...headers } };
    const response = await fetch(address, sent);
    if (!response.ok) throw new Refusal(response.status, await response.text());
    // Not `blob()`, which gives no TypeError when the connection is cut.
    return { headers: response.headers, body: new Blob([await response.arrayBuffer()]) };
  }, signal);
}

const requestJson = async (path, options) =>
  JSON.parse(await (await request(path, options)).body.text());

/** Makes a job of the file. Only XMLHttpRequest tells how much has been sent. */
function upload(file, options, signal, sent) {
  const headers = { ...credentials(), ...newKey(), "Content-Type": "application/octet-stream" };
  const lost = `${file.name} was not sent: it cannot be read, or the connection was lost.`;
  const attempt = (resolve, reject) => {
    const call = new XMLHttpRequest();
    call.open("POST", `v1/jobs?${new URLSearchParams({ ...options, name: file.name })}`);
    for (const [name, value] of Object.entries(headers)) call.setRequestHeader(name, value);
    call.upload.onprogress = (event) => sent(event.loaded, event.total);
    call.onload = () =>
      call.status === 202
        ? resolve(call.responseText)
        : reject(new Refusal(call.status, call.responseText));
    // If the server is there, sending the file again would fail again.
    call.onerror = () => fetch("healthz", { signal }).then(() => reject(new Error(lost)), reject);
    call.onabort = () => reject(signal.reason);
    signal.addEventListener("abort", () => call.abort());
    call.send(file);
  };
  return patiently(() => new Promise(attempt), signal).then(JSON.parse);
}

/** A new job on the upload of this one. `options` are [name, value] pairs. */
function submitFrom(job, kind, options, rest = {}) {
  const query = [["kind", kind], ["source", job.id], ...options];
  return requestJson("v1/jobs", { headers: newKey(), ...rest, method: "POST", query });
}

/** The job once it is done; `seen` gets it each time it is not. */
async function finished(id, signal, seen) {
  for (let wait = 0; ; wait = 1) {
    const job = await requestJson(jobPath(id), { query: { wait }, signal });
    if (job.state === "done") return job;
    if (job.state === "failed") throw new Error(job.error.detail);
    if (job.state === "cancelled") throw new Error("The job was cancelled.");
    seen(job);
  }
}

async function fetchScene(id, signal, query = {}) {
  const { body } = await request(jobPath(id, "/scene"), { query, signal });
  const scene = await readScene(body);
  signal.throwIfAborted();
  return scene;
}
