"use strict";
// The facts about the subject, beside its picture.

/** Enough digits to tell the point from the other side of these nodes. */
function pointText(point, nodes) {
  const [low, high] = bounds(nodes);
  const reach =
    Math.max(...low.map(Math.abs), ...high.map(Math.abs)) / Math.max(...minus(high, low));
  const digits = clamp(4 + Math.ceil(Math.log10(reach || 1)), 4, 16);
  return `(${point.map((x) => figure(x, digits)).join(", ")})`;
}

function elementFacts(element, measure) {
  const { defect } = element;
  const witness = defect?.witness;
  const value = measure && element.measures[measure.name];
  return [
    ["Type", element.type],
    value !== undefined && [measureTitle(measure), figure(value, 4)],
    defect?.location && ["Where", defect.location],
    witness && ["Witness", pointText(witness.point, element.nodes)],
    witness && ["J there", figure(witness.jacobian, 4)],
    ["Nodes", element.node_ids.join(", ")],
  ];
}

/** `open` gets an element's id and part. */
function fillCard(scene, subject, measure, open) {
  const { element, members, around, namesakes, nodes, point, depth, fault } = subject;
  const links = (name, shapes, tinted) => {
    const link = (shape, i) =>
      make(
        "button",
        { type: "button", className: "link", onclick: () => open(shape.id, shape.part) },
        tinted ? key("", elementName(shape), tintOf(i)) : elementName(shape),
      );
    return shapes.length && [name, make("span", { className: "links" }, ...shapes.map(link))];
  };
  const near = members[0]?.nodes ?? [0, 0, 0, 1, 1, 1];
  const facts = [
    ...(element ? elementFacts(element, measure) : []),
    links(element ? "Other pieces" : "Elements", members, true),
    ...nodes.map(({ id, point }) =>
      element ? ["Node at fault", id] : [`Node ${id}`, pointText(point, near)],
    ),
    point && ["Both hold", pointText(point, near)],
    point && ["Depth", figure(depth)],
    links("Neighbours", around),
    links("Same id", namesakes),
  ].filter(Boolean);
  const hidden = "J is positive at every node, so a solver's own check may miss this.";
  const { message = subject.text, positive_at_nodes: unseen } = element?.defect ?? {};
  const badge = element
    ? statusKey(element.status, scene.statuses[element.status])
    : fault && faultKey(fault);
  byId("closeup").replaceChildren(
    make("h2", {}, subject.title, badge),
    make("p", {}, message, unseen && ` ${hidden}`),
    make(
      "dl",
      {},
      ...facts.flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)]),
    ),
  );
}
