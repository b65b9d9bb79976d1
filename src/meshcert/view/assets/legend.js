"use strict";
// What the colours and marks mean.

function key(className, text, colour) {
  const swatch = make("span", { className: `swatch ${className}` });
  if (colour) swatch.style.background = css(colour);
  return make("span", { className: "key" }, swatch, text);
}

const statusKey = (status, text) =>
  status ? key("", text, FAULT_COLOURS[status - 1]) : key("valid", text);

const faultKey = (fault, text = fault.severe ? "fault" : "warning") =>
  key("", text, faultColour(fault));

function ramp(low, stops, high) {
  const bar = make("span", { className: "ramp" });
  bar.style.background = `linear-gradient(to right, ${stops.join(", ")})`;
  return make("span", { className: "key" }, low, bar, high);
}

function statusLegend(scene) {
  const statuses = scene.statuses.flatMap((name, status) => {
    const elements = total(scene.by_type.map(([, counts]) => counts[status]));
    return elements ? [statusKey(status, `${count(elements)} ${name}`)] : [];
  });
  const faults = scene.faults.filter(({ cases }) => cases.length);
  return [...statuses, ...faults.map((own) => faultKey(own, faultTitle(own).toLowerCase()))];
}

function measureLegend(measure) {
  const stops = measureColours(measure).slice(0, measure.counts.length).map(css);
  const scale = ramp(figure(measure.edges[0]), stops, figure(measure.edges.at(-1)));
  return measure.bins.includes(UNDEFINED_BIN)
    ? [scale, key("", "not defined", UNDEFINED_COLOUR)]
    : [scale];
}

function subjectLegend({ element, nodes, point }) {
  return [
    ...(element ? closeupLegend(element) : []),
    nodes.length && key("named", element ? "node at fault" : "node"),
    point && key("witness", "a point in both"),
  ].filter(Boolean);
}

function closeupLegend({ jacobian, jacobian_scale: scale, defect }) {
  const [least, most] = [Math.min(...jacobian), Math.max(...jacobian)];
  const below = [css(NEGATIVE_J[1]), css(NEGATIVE_J[0])];
  const above = [Math.max(least, 0), Math.max(most, 0)].map((value) =>
    css(blend(POSITIVE_J, value)),
  );
  const scales = [
    least <= 0 && ramp(`J  ${figure(least * scale)}`, below, "0"),
    most > 0 && ramp(least > 0 ? `J  ${figure(least * scale)}` : "", above, figure(most * scale)),
  ].filter(Boolean);
  return [
    make("span", { className: "key jacobian" }, ...scales),
    key("node", "vertex: node id"),
    key("control", "control point"),
    ...(defect?.witness ? [key("witness", "witness")] : []),
  ];
}
