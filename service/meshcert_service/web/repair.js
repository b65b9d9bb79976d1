"use strict";
// A repair: its options, what it did, and what to try next.

// What a check accepts and looks for must hold for the repair of its mesh, and the other way round.
const SHARED_OPTIONS = [
  "serendipity",
  "orientation",
  "accept_degenerate",
  "topology",
  "max_defects",
];
const TARGETS = ["jacobian_ratio", "shape"];
// The notes advise the command's flags.
const FLAGS_IN_WORDS = [
  ["--slide --split", "sliding and splitting"],
  ["--slide", "sliding"],
  ["--split", "splitting"],
  ["--free-group", "freeing the group"],
  ["--geometry with", "sliding on"],
  ["larger --boundary-tolerance", "larger boundary tolerance"],
  ["--boundary-tolerance", "a boundary tolerance"],
  ["--accept-degenerate", "An option of the start page"],
];

/** The job that the form has started last, and whose geometry it therefore still holds. */
let lastRepair = null;

/** A job of an earlier release lacks the newer options. */
const sharedOptions = ({ options }) =>
  SHARED_OPTIONS.filter((name) => name in options).map((name) => [name, options[name]]);
const gatesOf = ({ options }) =>
  (options.target ?? options.fail_below ?? []).map((gate) => gate.split("="));

/** Whether a repair may mend what failed. */
function repairable(scene) {
  const folds = scene.faults.some((own) => own.severe && own.code === "inconsistent-orientation");
  const poor = scene.failed_gates.some((measure) => TARGETS.includes(measure));
  return scene.unproven > 0 || folds || poor;
}

/** Sets the form as this check or repair had it. */
function fillRepairForm(job, scene) {
  const { elements: fields } = byId("repair-form");
  const { options } = job;
  byId("repair-form").hidden = true;
  if (job.id !== lastRepair) fields.geometry.value = "";
  for (const name of ["slide", "split"]) fields[name].checked = Boolean(options[name]);
  for (const name of ["boundary_tolerance", "time_limit"]) fields[name].value = options[name] || "";
  fields.pin_nodes.value = (options.pin_nodes ?? []).join(", ");
  for (const name of TARGETS) fields[name].value = Object.fromEntries(gatesOf(job))[name] ?? "";
  const groups = scene.sets.filter(({ part }) => !part).map(({ name }) => name);
  for (const [name, known] of [
    ["free_groups", groups],
    ["pin_groups", scene.pinnable],
  ]) {
    const chosen = options[name] ?? [];
    const names = [...new Set([...known, ...chosen])];
    fields[name].replaceChildren(...names.map((g) => new Option(g, g, false, chosen.includes(g))));
    fields[name].closest("label").hidden = !names.length;
  }
}

/** Repairs the upload of a check or of a repair, as the form says. */
async function startRepair(job, beforeId) {
  if (!byId("repair-form").checkValidity()) {
    byId("repair-form").hidden = false;
    return void byId("repair-form").reportValidity();
  }
  const form = new FormData(byId("repair-form"));
  const query = [...form]
    .filter(([name, value]) => name !== "geometry" && value !== "")
    .map(([name, value]) => {
      if (name === "pin_nodes") return [name, value.match(/-?\d+/g) ?? []];
      return TARGETS.includes(name) ? ["target", `${name}=${Number(value)}`] : [name, value];
    });
  const body = form.get("geometry").name ? new FormData() : undefined;
  // Read here, since a file that has gone would make `fetch` fail as if the server had.
  body?.append("geometry", new Blob([await form.get("geometry").arrayBuffer()]));
  const repair = await submitFrom(job, "repair", [...sharedOptions(job), ...query], { body });
  lastRepair = repair.id;
  location.hash = new URLSearchParams({ job: repair.id, ...(beforeId && { before: beforeId }) });
}

function repairOptionsButton(job, beforeId) {
  const form = byId("repair-form");
  const start = busyWhile(byId("start-repair"), () => startRepair(job, beforeId));
  form.onsubmit = (event) => (event.preventDefault(), start());
  const button = actionButton("Repair options", async () => {
    form.hidden = !form.hidden;
    button.ariaExpanded = String(!form.hidden);
  });
  button.ariaExpanded = String(!form.hidden);
  return button;
}

/** The next freedom to give a repair that fell short: sliding, and then splitting. */
function nextStepButton(job, beforeId, { remaining, target_met: met, notes }) {
  const left = remaining.filter((element) => !element.by_design);
  if (notes.some(({ code }) => code === "boundary-held")) return null;
  const slid = job.options.slide || byId("repair-form").elements.geometry.files.length > 0;
  const slides = !slid && (left.length > 0 || met === false);
  const splits = !job.options.split && left.some(({ type }) => /^(tri|tet)/.test(type));
  if (!slides && !splits) return null;
  const action = () => {
    byId("repair-form").elements[slides ? "slide" : "split"].checked = true;
    return startRepair(job, beforeId);
  };
  const title = slides
    ? "Lets nodes move along the boundary, whose shape is kept"
    : "Also halves edges, which adds elements";
  return actionButton(slides ? "Try sliding" : "Try splitting", action, {
    className: "primary",
    title,
  });
}

/** For "before" or "after", from an element of the other side to its ids on this one. */
function relatives({ split = [] }, side) {
  const pieces = split.flatMap(({ part, ids, parents }) =>
    ids.map((id, i) => ({ part, id: String(id), parent: String(parents[i]) })),
  );
  return ({ id, part }) => {
    const own = pieces.filter((piece) => piece.part === part);
    if (side === "before") return [own.find((piece) => piece.id === id)?.parent ?? id];
    return [...new Set([id, ...own.filter(({ parent }) => parent === id).map((p) => p.id)])];
  };
}

/** `show` gets "before" or "after". `check` is the job whose mesh was repaired, if it is known. */
function fillComparison(result, check, nextStep, show) {
  const buttons = ["before", "after"].map((side) =>
    actionButton(
      capital(side),
      async (pressed) => {
        await show(side);
        for (const button of buttons) button.ariaPressed = String(button === pressed);
      },
      { ariaPressed: String(side === "after") },
    ),
  );
  const choice = make(
    "div",
    { className: "joined", role: "group", ariaLabel: "Before or after the repair" },
    ...buttons,
  );
  const summary = make("p", {}, repairSummary(result, check));
  byId("banner").replaceChildren(
    make("section", { className: "card comparison" }, choice, summary, nextStep),
  );
}

function repairSummary({ before, remaining, notes, report, ...result }, check) {
  const some = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
  const forced = remaining.filter((element) => element.forced).length;
  const dropped = (check ? gatesOf(check) : []).filter(([name]) => !TARGETS.includes(name));
  const sentences = [
    `${some(before.invalid, "invalid element")} before, ${count(report.summary.invalid)} after.`,
    result.nodes_moved
      ? `${some(result.nodes_moved, "node")} moved, by at most ${figure(result.max_distance)}.`
      : "No node moved.",
    result.nodes_moved &&
      (result.boundary_moved
        ? `${count(result.boundary_moved)} of them lie on the boundary or an interface.`
        : "The boundary is unchanged."),
    result.elements_added && `Splitting added ${some(result.elements_added, "element")}.`,
    result.elements_renumbered &&
      `${some(result.elements_renumbered, "mirrored element")} renumbered.`,
    result.timed_out && "The time limit cut the repair short.",
    result.target_met === false && "The target was not reached.",
    report.topology?.some(({ severe }) => severe) &&
      "A fault between elements remains, which must be mended in the mesher.",
    ...dropped.map(([name]) => `The check's gate on ${name} was not applied to the result.`),
    ...notes.map(({ message }) =>
      FLAGS_IN_WORDS.reduce((text, [flag, words]) => text.replaceAll(flag, words), message),
    ),
    forced &&
      !notes.length &&
      `${some(forced, "element")} cannot be mended without moving fixed nodes.`,
  ];
  return sentences.filter(Boolean).join(" ");
}
