"use strict";
// The counts, and the lists of what is wrong.

const cell = (tag, content, className = "") => make(tag, { className }, content);

function fillTable(table, head, rows) {
  table.replaceChildren(make("thead", {}, make("tr", {}, ...head)), make("tbody", {}, ...rows));
}

function fillCounts(table, title, rows, statuses) {
  const shown = statuses
    .map((_, status) => status)
    .filter((s) => !s || rows.some(([, counts]) => counts[s]));
  const titles = ["Elements", ...shown.map((status) => capital(statuses[status]))];
  const line = ([name, counts]) =>
    make(
      "tr",
      {},
      cell("td", make("bdi", {}, name)),
      cell("td", count(total(counts)), "number"),
      ...shown.map((s) => cell("td", count(counts[s]), s && counts[s] ? "number fault" : "number")),
    );
  fillTable(
    table,
    [cell("th", title), ...titles.map((text) => cell("th", text, "number"))],
    rows.map(line),
  );
}

/** A row that opens its subject. Up and down walk through the rows. */
function subjectRow(subject, name, label, cells, choose) {
  const button = make("button", { type: "button", className: "link", ariaLabel: label }, name);
  const title = subject.element?.defect?.message ?? subject.text ?? "";
  const row = make("tr", { onclick: () => choose(subject), title }, cell("td", button), ...cells);
  row.dataset.key = subject.key;
  row.onkeydown = (event) => {
    const next = { ArrowDown: row.nextSibling, ArrowUp: row.previousSibling }[event.key];
    if (!next) return;
    event.preventDefault();
    next.querySelector("button").focus();
    next.click();
  };
  return row;
}

const heads = (...titles) => titles.map((text) => cell("th", text));

function fillWorst(scene, numbers, measure, choose) {
  const rows = numbers.map((number) => {
    const element = scene.closeups.elements[number];
    const name = elementName(element);
    const cells = [
      cell("td", statusKey(element.status, scene.statuses[element.status])),
      cell("td", element.defect?.cause.replaceAll("-", " ") ?? "–"),
      measure && cell("td", figure(element.measures[measure.name]), "number"),
    ];
    return subjectRow(elementSubject(scene, element), name, `Show element ${name}`, cells, choose);
  });
  const head = heads("Element", "Status", "Cause");
  if (measure)
    head.push(cell("th", measure.name === "jacobian_ratio" ? "J ratio" : "Value", "number"));
  fillTable(byId("worst"), head, rows);
}

function fillCulprits(subjects, choose) {
  const rows = subjects.map((subject) => {
    const [{ id }] = subject.nodes;
    const cells = [
      cell("td", subject.members.map(elementName).join(", ")),
      cell("td", count(subject.members.length), "number"),
    ];
    return subjectRow(subject, id, `Show node ${id}`, cells, choose);
  });
  fillTable(
    byId("culprits"),
    [...heads("Node", "At fault for"), cell("th", "Elements", "number")],
    rows,
  );
}

/** The ids by which the report names a case. */
function caseName({ fault, members, nodes }) {
  const ids = fault.by_element ? members.map(elementName) : nodes.map(({ id }) => id);
  return `${fault.by_element ? "" : ids.length > 1 ? "nodes " : "node "}${ids.join(", ")}`;
}

function fillFaults(subjects, choose) {
  const rows = subjects.map((subject) => {
    const { fault, title, depth, nodes } = subject;
    const ids = fault.by_element && nodes.map(({ id }) => id).join(", ");
    const detail = depth === null ? ids && `at ${ids}` : `depth ${figure(depth)}`;
    const cells = [cell("td", faultKey(fault, title.toLowerCase())), cell("td", detail || "–")];
    const name = caseName(subject);
    return subjectRow(subject, name, `Show ${title.toLowerCase()}: ${name}`, cells, choose);
  });
  fillTable(byId("faults"), heads("Elements", "Fault", "Nodes or depth"), rows);
}

/** Shows one of the lists: "worst", "culprits" or "faults". */
function showList(name) {
  for (const id of ["worst", "culprits", "faults"]) {
    byId(id).hidden = id !== name;
    byId(`${id}-title`).ariaPressed = String(id === name);
  }
}
