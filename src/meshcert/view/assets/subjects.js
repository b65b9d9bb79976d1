"use strict";
// What can be looked at closely. A subject has some of:
//   key: names its row in the tables.   element: one close-up, painted by J.
//   members: shapes, each in a tint of its own.   around: shapes, as outlines.
//   nodes: [{ id, point }] to mark.   point, depth: of an overlap.   title, text: for its card.
//   index: an element of which only the drawn faces are known.

const elementName = ({ id, part }) => (part === null ? id : `${id} in ${part}`);
const faultTitle = ({ code }) => capital(code.replaceAll("-", " "));
const shapeOf = ({ closeups }, number) => closeups.elements[number] ?? closeups.shapes[number];
const NO_SUBJECT = { members: [], around: [], nodes: [], namesakes: [] };

/** The nodes with these ids, as far as the shapes have them. */
function nodesOf(shapes, ids) {
  return ids.flatMap((id) => {
    const shape = shapes.find(({ node_ids }) => node_ids.includes(id));
    return shape ? [{ id, point: [...pointAt(shape.nodes, shape.node_ids.indexOf(id))] }] : [];
  });
}

/** `pieces` are the other parts of an element that a repair has split. */
function elementSubject(scene, element, pieces = []) {
  const blamed = element.defect?.node ?? null;
  return {
    ...NO_SUBJECT,
    key: `element ${elementName(element)}`,
    title: `Element ${elementName(element)}`,
    element,
    members: pieces,
    around: element.around.map((n) => shapeOf(scene, n)).filter((own) => !pieces.includes(own)),
    nodes: blamed === null ? [] : nodesOf([element], [blamed]),
  };
}

function caseSubject(scene, { elements, ...rest }, title, text) {
  const members = elements.map((number) => shapeOf(scene, number));
  const key = [title, ...members.map(elementName), ...rest.nodes.map(({ id }) => id)].join(" ");
  return { ...NO_SUBJECT, ...rest, numbers: elements, members, title, text, key };
}

function culpritSubjects(scene) {
  return scene.culprits.map((own) => {
    const which = own.elements.length > 1 ? "each of these elements" : "the element";
    const text = `Moving this node alone would mend ${which}.`;
    return caseSubject(scene, own, `Node ${own.nodes[0].id}`, text);
  });
}

function faultSubjects(scene) {
  return scene.faults.flatMap((fault) =>
    fault.cases.map((own) => ({
      ...caseSubject(scene, own, faultTitle(fault), fault.message),
      fault,
    })),
  );
}

/** The close-ups with these ids, in any part. `lookUp` fetches those that the scene lacks. */
async function withIds(scene, ids, lookUp) {
  const known = () => Object.values(scene.closeups.elements).filter(({ id }) => ids.includes(id));
  const complete = known().length === ids.length && known().every(({ part }) => part === null);
  if (lookUp && !complete) {
    const { closeups } = await lookUp(ids);
    for (const kind of ["elements", "shapes"])
      scene.closeups[kind] = { ...closeups[kind], ...scene.closeups[kind] };
  }
  return known();
}

/** The subject for an id, or null. Without `part`, the first part that has the id. */
async function subjectWithId(scene, id, part, lookUp) {
  const found = await withIds(scene, [id], lookUp);
  const element = found.find((own) => part === undefined || own.part === part);
  if (element)
    return { ...elementSubject(scene, element), namesakes: found.filter((o) => o !== element) };
  const shape = Object.values(scene.closeups.shapes).find(
    (own) => own.id === id && (part === undefined || own.part === part),
  );
  const text = "This file holds J only for the elements that it lists.";
  if (shape)
    return { ...NO_SUBJECT, members: [shape], title: `Element ${elementName(shape)}`, text };
  // The faces of a simplified skin are not those of its elements.
  const index = scene.limits.simplified ? -1 : scene.ids.findIndex((own) => String(own) === id);
  const status = `It is ${scene.statuses[scene.status[index]]}. ${text}`;
  return index < 0 ? null : { ...NO_SUBJECT, index, title: `Element ${id}`, text: status };
}

/** The same thing in another state of the mesh. `related` gives an element's ids there. */
async function counterpart(scene, subject, related, lookUp) {
  if (subject.source?.scene === scene) return subject.source.subject;
  const cases = [...faultSubjects(scene), ...culpritSubjects(scene)];
  const same = cases.find(({ key }) => key === subject.key);
  if (same) return same;
  const wanted = (subject.element ? [subject.element] : subject.members).flatMap((shape) =>
    related(shape).map((id) => ({ id, part: shape.part })),
  );
  const ids = [...new Set(wanted.map(({ id }) => id))].slice(0, 200);
  const found = ids.length ? await withIds(scene, ids, lookUp) : [];
  const shapes = wanted.flatMap(({ id, part }) =>
    found.filter((own) => own.id === id && own.part === part),
  );
  if (!shapes.length) return null;
  if (subject.element) return elementSubject(scene, shapes[0], shapes.slice(1));
  const members = [...new Set(shapes)];
  const ofNodes = subject.nodes.map(({ id }) => id);
  const title = subject.fault ? "The same elements" : subject.title;
  return { ...NO_SUBJECT, title, members, nodes: nodesOf(members, ofNodes) };
}
