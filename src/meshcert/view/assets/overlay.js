"use strict";
// Flat marks over the picture: rings, ids, nodes, the control net, moves and the axes.

const RING_RADIUS = 11;
const LABEL_SPACING = 60;

class Overlay {
  constructor(canvas, camera) {
    this.pen = canvas.getContext("2d");
    this.camera = camera;
  }

  begin() {
    this.colours = Object.fromEntries(
      ["text", "muted", "stage", "good", "bad"].map((name) => [name, themed(`--${name}`)]),
    );
    this.labelled = [];
    this.pen.reset();
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.pen, {
      font: `12px ${getComputedStyle(document.body).fontFamily}`,
      lineJoin: "round",
      textAlign: "center",
      textBaseline: "middle",
    });
  }

  shape(trace, { fill, stroke, width = 1, dash = [] }) {
    const pen = this.pen;
    pen.beginPath();
    trace(pen);
    pen.setLineDash(dash);
    Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
    if (fill) pen.fill();
    if (stroke) pen.stroke();
  }

  circle([x, y], radius, style) {
    this.shape((pen) => pen.arc(x, y, radius, 0, 2 * Math.PI), style);
  }

  line(from, to, style) {
    this.shape((pen) => (pen.moveTo(...from), pen.lineTo(...to)), style);
  }

  label(text, [x, y], colour) {
    const half = this.pen.measureText(text).width / 2 + 3;
    this.shape((pen) => pen.roundRect(x - half, y - 8, 2 * half, 15, 4), {
      fill: `color-mix(in srgb, ${this.colours.stage} 85%, transparent)`,
    });
    this.pen.fillStyle = colour;
    this.pen.fillText(text, x, y);
  }

  /** A label by a point, moved up or down by the first of `steps` at which it covers no other. */
  labelNear(text, [x, y], colour, steps = [0, 16, -16, 32, -32]) {
    const half = this.pen.measureText(text).width / 2 + 3;
    const clear = (dy) => (old) =>
      Math.abs(old.x - x) > old.half + half || Math.abs(old.y - y - dy) > 14;
    const dy = steps.find((step) => this.labelled.every(clear(step)));
    if (dy === undefined) return;
    this.labelled.push({ x, y: y + dy, half });
    this.label(text, [x, y + dy], colour);
  }

  onScreen(points) {
    const at = (_, i) => this.camera.project(pointAt(points, i));
    return Array.from({ length: points.length / 3 }, at);
  }

  outline({ tables, nodes }, style) {
    for (const curve of outline(tables.edges, nodes))
      this.shape((pen) => this.onScreen(curve).forEach((at) => pen.lineTo(...at)), style);
  }

  /** Marks each case of a fault, names those that have room, and returns where the marks are. */
  pins(pins) {
    const { text } = this.colours;
    const placed = pins.map((pin) => ({ ...pin, at: this.camera.project(pin.point) }));
    for (const { at, colour } of placed)
      this.circle(at, 3.5, { fill: text, stroke: css(colour), width: 1.5 });
    const named = [];
    for (const { at, name } of placed) {
      if (named.some(([x, y]) => Math.hypot(x - at[0], y - at[1]) < LABEL_SPACING)) continue;
      this.labelNear(name, at, text, [-15]);
      named.push(at);
    }
    return placed;
  }

  /** A line from where each node was, a hollow dot, to where it is, a full one. */
  moves(moves) {
    const { stage, text } = this.colours;
    for (const move of moves) {
      const [from, to] = move.map((point) => this.camera.project(point));
      const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
      // The many small moves would bury the few that matter. They show on zooming in.
      if (length < 3) continue;
      this.line(from, to, { stroke: text, width: 1.4 });
      if (length > 6) this.circle(from, 2.4, { fill: stage, stroke: text, width: 1.2 });
      this.circle(to, length > 6 ? 2.4 : 0.9, { fill: text });
    }
  }

  /** Rings the elements that are too small or too thin to notice, and returns where the rings are. */
  rings(marks) {
    const drawn = [];
    for (const { centre, reach, width, colour, index } of marks) {
      const at = this.camera.project(centre);
      const crowded = drawn.some(
        (ring) => Math.hypot(ring.at[0] - at[0], ring.at[1] - at[1]) < 1.5 * RING_RADIUS,
      );
      if (
        crowded ||
        (reach / this.camera.pixel > 1.5 * RING_RADIUS && width / this.camera.pixel > 4)
      )
        continue;
      this.circle(at, RING_RADIUS, { stroke: this.colours.stage, width: 3.5 });
      this.circle(at, RING_RADIUS, { stroke: css(colour), width: 2 });
      drawn.push({ at, index });
    }
    return drawn;
  }

  /** Stands in for the elements that are narrower than a pixel. */
  dots(marks) {
    const size = marks.length > 2000 ? 1.5 : 3;
    for (const { centre, width, colour } of marks) {
      if (width > this.camera.pixel) continue;
      const [x, y] = this.camera.project(centre);
      this.pen.fillStyle = css(colour);
      this.pen.fillRect(x - size / 2, y - size / 2, size, size);
    }
  }

  closeup({ element, members, around, nodes, point }, { net, context }) {
    const { text, muted, stage, bad } = this.colours;
    const others = context ? around : [];
    for (const shape of others) this.outline(shape, { stroke: muted, width: 0.6 });
    // Dashes let an edge show that lies on another.
    members.forEach((shape, i) =>
      this.outline(shape, { stroke: css(tintOf(i)), width: 1.8, dash: i % 2 ? [7, 5] : [] }),
    );
    if (element) this.element(element, net);
    for (const node of nodes) {
      const at = this.camera.project(node.point);
      this.circle(at, 5.5, { fill: bad, stroke: stage, width: 1.5 });
      if (!element?.node_ids.slice(0, element.tables.vertices).includes(node.id))
        this.labelNear(`node ${node.id}`, at, bad, [-17, 17, -33, 33]);
    }
    if (point) {
      const at = this.camera.project(point);
      this.circle(at, 9, { stroke: stage, width: 6 });
      this.circle(at, 9, { stroke: bad, width: 3 });
      this.labelled.push({ x: at[0], y: at[1], half: 11 });
    }
    for (const shape of members)
      this.labelNear(shape.id, this.camera.project(middleOf(shape.nodes)), text);
    // A neighbour's centre may well lie behind the element, so it is named further out.
    for (const { id, nodes: own, node_ids: ids } of others) {
      const far = own.filter((_, i) => !element.node_ids.includes(ids[Math.floor(i / 3)]));
      this.labelNear(id, this.camera.project(middleOf(far.length ? far : own)), muted);
    }
  }

  element(element, withNet) {
    const { nodes, node_ids: ids, control, tables } = element;
    const { text, stage, good } = this.colours;
    this.outline(element, { stroke: text, width: 1.1 });
    if (withNet) {
      const net = this.onScreen(control);
      for (let i = 0; i < tables.net.length; i += 2)
        this.line(net[tables.net[i]], net[tables.net[i + 1]], { stroke: good, dash: [4, 3] });
      for (const [x, y] of net)
        this.shape((pen) => pen.rect(x - 3.5, y - 3.5, 7, 7), {
          fill: stage,
          stroke: good,
          width: 1.5,
        });
    }
    const places = this.onScreen(nodes);
    const middle = this.camera.project(middleOf(nodes));
    places.forEach((at) => this.circle(at, 3.8, { fill: text, stroke: stage }));
    places.slice(0, tables.vertices).forEach(([x, y], vertex) => {
      const label = `${vertex}: ${ids[vertex]}`;
      const angle = Math.atan2(y - middle[1], x - middle[0]);
      const by = 16 + this.pen.measureText(label).width / 2;
      this.labelNear(label, [x + by * Math.cos(angle), y + 20 * Math.sin(angle)], text);
    });
  }

  axes() {
    const origin = [40, this.camera.height - 40];
    const [right, up] = viewAxes(this.camera.pose);
    [..."xyz"].forEach((name, k) => {
      if (Math.hypot(right[k], up[k]) < 0.1) return;
      const end = (length) => [origin[0] + length * right[k], origin[1] - length * up[k]];
      this.line(origin, end(22), { stroke: this.colours.muted, width: 1.2 });
      this.label(name, end(30), this.colours.muted);
    });
  }
}
