"use strict";
// The worst Jacobian ratio against time, for a mesh that was checked at each step of a run.

const PLOT = { width: 386, height: 120, left: 34, right: 10, top: 8, bottom: 20 };

function svgNode(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function fillTimeline(steps) {
  const timed = steps.every(({ time }) => time !== null);
  const times = steps.map(({ time }, i) => (timed ? time : i + 1));
  const when = (i) => (timed ? `time ${figure(times[i], 6)}` : `step ${i + 1}`);
  const [first, last] = [Math.min, Math.max].map((end) => times.reduce((a, b) => end(a, b)));
  const least = steps.some((step) => step.jacobian_ratio < 0) ? -1 : 0;
  const { width, height, left, right, top, bottom } = PLOT;
  const x = (time) => left + ((time - first) / (last - first || 1)) * (width - left - right);
  const y = (ratio) => top + ((1 - ratio) / (1 - least)) * (height - top - bottom);
  const text = (x, y, anchor, words) => svgNode("text", { x, y, "text-anchor": anchor }, words);

  const grid = [...new Set([1, 0, least])].flatMap((at) => [
    svgNode("path", { class: at ? "grid" : "zero", d: `M${left} ${y(at)}H${width - right}` }),
    text(left - 9, y(at) + 4, "end", figure(at)),
  ]);
  // A step without a ratio breaks the line, and is marked on the zero line.
  const strokes = steps.map(({ jacobian_ratio: ratio }, i) => {
    const joined = i > 0 && steps[i - 1].jacobian_ratio !== null;
    return ratio === null ? "" : `${joined ? "L" : "M"}${x(times[i])} ${y(ratio)}`;
  });
  const describe = ({ problem, element, part, jacobian_ratio: ratio, invalid }, i) =>
    [
      when(i),
      problem,
      element !== null && `element ${elementName({ id: element, part })}`,
      ratio !== null && `ratio ${figure(ratio)}`,
      invalid && `${count(invalid)} invalid`,
    ]
      .filter(Boolean)
      .join(", ");
  const dots = steps.flatMap((step, i) => {
    if (steps.length > 100 && step.passed && !step.shown) return [];
    const at = { cx: x(times[i]), cy: y(step.jacobian_ratio ?? 0) };
    const dot = { ...at, r: step.passed ? 2 : 3.5, class: step.passed ? "passed" : "failed" };
    return [
      svgNode("circle", dot, svgNode("title", {}, describe(step, i))),
      ...(step.shown ? [svgNode("circle", { ...at, r: 7, class: "shown" })] : []),
    ];
  });
  const plot = svgNode(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-labelledby": "timeline-title" },
    ...grid,
    text(left, height - 2, "start", figure(first, 6)),
    text((left + width - right) / 2, height - 2, "middle", timed ? "time" : "step"),
    text(width - right, height - 2, "end", figure(last, 6)),
    svgNode("path", { class: "series", d: strokes.join("") }),
    ...dots,
  );
  byId("timeline-plot").replaceChildren(plot);
  const shown = steps.findIndex((step) => step.shown);
  const failed = steps.filter((step) => !step.passed).length;
  byId("timeline-about").textContent =
    `${count(failed)} of ${count(steps.length)} steps failed.` +
    (shown < 0 ? "" : ` Shown: ${describe(steps[shown], shown)}.`);
}
